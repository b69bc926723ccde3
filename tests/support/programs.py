"""Run the agent and the real programs that it is tested against."""

import itertools
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PATH = f"{os.environ['PATH']}:/usr/sbin:/usr/lib/frr"
AGENT = (sys.executable, "-m", "pmsi_agent")
PUBLIC = ("-v2c", "-c", "public")
RFC = ".1.3.6.1.2.1.245.1.1.1"
PRIVATE = ".1.3.6.1.4.1.8072.9999.9999"
DRAFT = f"{PRIVATE}.245.1.1.1"
OURS = f"{PRIVATE}.246.1"

# Below the ephemeral range, and apart for each pytest-xdist worker.
_FIRST_PORT = 12000 + 2000 * (int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 10)
_ports = itertools.cycle(range(_FIRST_PORT, _FIRST_PORT + 2000))


def unavailable(what):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def require(*programs):
    for program in programs:
        if not shutil.which(program, path=PATH):
            unavailable(f"{program}; tests/install-programs installs it")


def require_root():
    if os.geteuid():
        unavailable("root, for network namespaces")


def free_port():
    while True:
        port = next(_ports)
        with suppress(OSError), socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            tcp.bind(("127.0.0.1", port))
            udp.bind(("127.0.0.1", port))
            return port


def wait_for(read, expected=..., timeout=60):
    """Poll until `read` gives `expected`, or with none given, anything true."""
    deadline = time.monotonic() + timeout
    while True:
        value = read()
        if value if expected is ... else value == expected:
            return value
        assert time.monotonic() < deadline, f"still {value!r}, not {expected!r}"
        time.sleep(0.03)


def name_index(name):
    return ".".join(map(str, [len(name), *name.encode()]))


class Process:
    def __init__(self, command, log_path, **options):
        self._log_path = log_path
        with log_path.open("wb") as log:
            self.popen = subprocess.Popen(
                command, stdout=log, stderr=log, stdin=subprocess.DEVNULL, **options
            )

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    def logged(self, text):
        wait_for(lambda: text in self.log or self.popen.poll() is not None)
        assert text in self.log, self.log

    def stop(self):
        self.popen.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.popen.wait(10)
        self.kill()
        return self.popen.returncode

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class Target:
    """Something that answers SNMP, asked with net-snmp's tools."""

    def __init__(self, machine, port):
        self.machine, self.port, self.address = machine, port, f"127.0.0.1:{port}"

    def snmp(self, tool, *arguments, auth=PUBLIC, address=None):
        return self.machine.run(tool, "-On", *auth, address or self.address, *arguments)

    def walk(self, oid, tool="snmpbulkwalk", **options):
        result = self.snmp(tool, oid, **options)
        assert result.returncode == 0, result.stderr
        pairs = (line.split(" = ", 1) for line in result.stdout.splitlines() if " = " in line)
        return {name: value.strip() for name, value in pairs if not value.startswith(("No Such", "No more"))}

    def column(self, oid, **options):
        """Values without their types, by index."""
        return {n.removeprefix(f"{oid}."): v.split(": ", 1)[-1] for n, v in self.walk(oid, **options).items()}

    def labels(self, **options):
        return {index: int(label) for index, label in self.column(f"{RFC}.4", **options).items()}

    def get(self, oid, auth=PUBLIC, **options):
        return self.snmp("snmpget", oid, auth=(*auth, "-Oqv"), **options).stdout.strip()


class Agent(Target):
    def __init__(self, machine, process, port, bmp_port, state_dir):
        super().__init__(machine, port)
        self.process, self.bmp_port, self.state_dir = process, bmp_port, state_dir

    def ask(self, *arguments):
        return self.machine.json(*arguments, "--state-dir", self.state_dir)

    def routers(self):
        return {router["name"]: router for router in self.ask("status")["routers"]}

    def connect(self, *messages, source="127.0.0.1"):
        """A router's BMP connection."""
        sock = socket.create_connection(("127.0.0.1", self.bmp_port), 30, (source, 0))
        self.machine.cleanups.append(sock.close)
        sock.sendall(b"".join(messages))
        return sock


def is_closed(sock):
    try:
        return sock.recv(1) == b""
    except ConnectionError:
        return True


class Machine:
    """One test's folder and processes. net-snmp's programs see nothing of the real machine's files."""

    def __init__(self, folder):
        self.folder, self.cleanups, self.prefix = folder, [], ()
        self._numbers = itertools.count()
        (folder / "net-snmp/cert_indexes").mkdir(parents=True)
        self.environment = os.environ | {
            "PATH": PATH,
            "MIBS": "",
            "SNMPCONFPATH": str(folder / "net-snmp"),
            "SNMP_PERSISTENT_DIR": str(folder / "net-snmp"),
            "XDG_STATE_HOME": str(folder / "xdg"),
        }

    def close(self):
        while self.cleanups:
            self.cleanups.pop()()

    def write(self, name, content):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def _command(self, command):
        require(str(command[0]))
        return [*self.prefix, *map(str, command)]

    def run(self, *command, check=False, cwd=None):
        options = {"env": self.environment, "cwd": cwd or self.folder, "text": True, "errors": "replace"}
        result = subprocess.run(
            self._command(command), capture_output=True, check=False, timeout=280, **options
        )
        assert not (check and result.returncode), result.stdout + result.stderr
        return result

    def start(self, *command):
        log = self.folder / f"{next(self._numbers)}.log"
        process = Process(self._command(command), log, env=self.environment, cwd=self.folder)
        self.cleanups.append(process.stop)
        return process

    def cli(self, *arguments):
        result = self.run(*AGENT, *arguments)
        assert "Traceback" not in result.stderr, result.stderr
        return result

    def json(self, *arguments):
        result = self.cli(*arguments, "--json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    def agent(self, *flags, config=None, state="state", bmp=None, command=AGENT, port=None):
        """Serve on a free port. With no `config`, to the community public; `bmp` holds a listener's keys."""
        port, bmp_port = port or free_port(), free_port()
        config = {"snmp": {"communities": [{"name": "public"}]}} | (config or {})
        config["snmp"] = {"listen": [f"127.0.0.1:{port}"]} | config["snmp"]
        if bmp is not None:
            config["sources"] = [
                {"type": "bmp", "listen": f"127.0.0.1:{bmp_port}"} | bmp,
                *config.get("sources", []),
            ]
        path = self.write(f"config-{port}.yaml", json.dumps(config))
        process = self.start(*command, "serve", "--config", path, "--state-dir", self.folder / state, *flags)
        process.logged("ready, with")
        return Agent(self, process, port, bmp_port, self.folder / state)

    def snmpd(self, master, port, lines="rocommunity public 127.0.0.1"):
        config = self.write("master.conf", f"master agentx\nagentXSocket {master}\n{lines}\n")
        process = self.start("snmpd", "-f", "-Lo", "-C", "-c", config, "-I", "-smux", f"udp:127.0.0.1:{port}")
        process.logged("NET-SNMP version")
        return process

    def enter_namespace(self):
        """Run every later command in a new network namespace."""
        require_root()
        name = f"pmsi-test-{os.getpid()}"
        self.run("ip", "netns", "add", name, check=True)
        self.cleanups.append(
            lambda: subprocess.run(["ip", "netns", "delete", name], env=self.environment, check=True)
        )
        self.prefix = ("ip", "netns", "exec", name)
        self.run("ip", "link", "set", "lo", "up", check=True)
