"""Write the MIB sources that a manager needs, with the roots that this agent serves."""

import re
from pathlib import Path

from pmsi_agent.mibs.layout import SOURCES, Layout
from pmsi_agent.mibs.schema import Module, compiled_root

_IDENTITY_VALUE = re.compile(r"::= \{ iso [0-9 ]+\}")


def _source(module: Module) -> str:
    text = (SOURCES / module.name).read_text()
    if module.root == compiled_root(module.name):
        return text
    return _IDENTITY_VALUE.sub(f"::= {{ iso {' '.join(map(str, module.root[1:]))} }}", text, count=1)


def exported_files(layout: Layout, imports: bool) -> dict[str, str]:
    """The text of each module, by file name. `imports` adds the stand-ins for the IETF's base modules."""
    files = {name: _source(Module(name, layout)) for name in layout.modules}
    if imports:
        files |= {path.name: path.read_text() for path in sorted((SOURCES / "imports").iterdir())}
    return files


def is_ours(path: Path) -> bool:
    """Whether `path` came from an export, and so may be replaced by one."""
    text = path.read_text(errors="replace")
    return "The pmsi-agent project" in text or text.startswith("-- A stand-in for the module")
