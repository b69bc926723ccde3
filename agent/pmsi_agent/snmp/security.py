"""pysnmp's security models, fitted to this agent. All cryptography and message checking stay pysnmp's."""

import time
from typing import Any

from pyasn1.codec.ber import decoder
from pysnmp.entity import config as usm
from pysnmp.proto import errind, rfc1902
from pysnmp.proto.error import StatusInformation
from pysnmp.proto.secmod.rfc2576 import SnmpV1SecurityModel, SnmpV2cSecurityModel
from pysnmp.proto.secmod.rfc3414.service import SnmpUSMSecurityModel, UsmSecurityParameters

from pmsi_agent.snmp.access import Access
from pmsi_agent.snmp.settings import AUTH_PROTOCOLS, PRIV_PROTOCOLS, User, secret_octets

V1, V2C, USM = 1, 2, 3


def instance(engine: Any, module: str, descriptor: str) -> Any:
    """One of the engine's own variables. None of them is served directly."""
    return engine.get_mib_builder().import_symbols(f"__{module}", descriptor)[0]


class _Communities:
    """Looks communities up in `Access`, as pysnmp's table knows neither prefixes nor `name@router`."""

    def __init__(self, access: Access) -> None:
        super().__init__()
        self._access = access

    def _com2sec(self, engine: Any, community: Any, transport: Any) -> tuple[Any, Any, bytes]:
        grant = self._access.community(bytes(community), host=transport[1])
        if grant is None:
            raise StatusInformation(errorIndication=errind.unknownCommunityName)
        return (bytes(community), grant), engine.snmpEngineID, grant.context


class _V1(_Communities, SnmpV1SecurityModel):  # type: ignore[misc]
    pass


class _V2c(_Communities, SnmpV2cSecurityModel):  # type: ignore[misc]
    pass


class _Usm(SnmpUSMSecurityModel):  # type: ignore[misc]
    def process_incoming_message(
        self, engine: Any, model: Any, size: Any, parameters: Any, *rest: Any
    ) -> Any:
        """pysnmp reports another engine's ID as an unknown user. RFC 3414 §3.2 (3) has it reported as
        what it is, which is what makes a manager with a cached ID discover ours."""
        try:
            return super().process_incoming_message(engine, model, size, parameters, *rest)
        except StatusInformation as status:
            unknown_user = status["errorIndication"] == errind.unknownSecurityName
            if (
                not unknown_user
                or decoder.decode(parameters, UsmSecurityParameters())[0][0] == engine.snmpEngineID
            ):
                raise
            instance(engine, "SNMP-USER-BASED-SM-MIB", "usmStatsUnknownUserNames").syntax -= 1
            counter = instance(engine, "SNMP-USER-BASED-SM-MIB", "usmStatsUnknownEngineIDs")
            counter.syntax += 1
            kept = ("errorIndication", "securityStateReference", "contextEngineId", "contextName")
            fields = {name: status[name] for name in (*kept, "maxSizeResponseScopedPDU")}
            raise StatusInformation(oid=counter.name, val=counter.syntax, **fields) from None


class _EngineTime:
    """Stands in for pysnmp's, which follows the wall clock and so jumps when that is set."""

    def __init__(self) -> None:
        self._started = time.monotonic()

    def clone(self) -> Any:
        return rfc1902.Integer32(int(time.monotonic() - self._started))


def secure(engine: Any, access: Access, users: list[User], engine_id: bytes, boots: int) -> None:
    engine.security_models = {V1: _V1(access), V2C: _V2c(access), USM: _Usm()}
    # Set here, because given an ID, pysnmp's constructor keeps a boots file of its own under /tmp.
    for descriptor, value in (("snmpEngineID", engine_id), ("snmpEngineBoots", boots)):
        variable = instance(engine, "SNMP-FRAMEWORK-MIB", descriptor)
        variable.syntax = variable.syntax.clone(value)
    engine.snmpEngineID = instance(engine, "SNMP-FRAMEWORK-MIB", "snmpEngineID").syntax
    instance(engine, "SNMP-FRAMEWORK-MIB", "snmpEngineTime").syntax = _EngineTime()
    for user in users:
        assert user.auth_key
        privacy = (PRIV_PROTOCOLS[user.priv], secret_octets(user.priv_key)) if user.priv_key else ()
        usm.add_v3_user(
            engine, user.name.encode(), AUTH_PROTOCOLS[user.auth], secret_octets(user.auth_key), *privacy
        )
