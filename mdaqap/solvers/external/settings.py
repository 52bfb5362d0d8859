"""The settings of a user's function, a dimod sampler and a program."""

from typing import Annotated, Any

from pydantic import Field, InstanceOf

from mdaqap.problems import Problem
from mdaqap.solvers.base import ITERATIONS, Count, UsersSettings
from mdaqap.solvers.external.commands import Command
from mdaqap.solvers.setting_info import SettingInfo
from mdaqap.solvers.user_code.loading import Code

_IDENTIFYING = SettingInfo(has_column=False, is_tunable=False)


class ExternalSettings(UsersSettings):
    options: Annotated[dict[str, Any], _IDENTIFYING] = Field(default_factory=dict)
    code: InstanceOf[Code] | None = Field(None, exclude=True)

    @property
    def codes(self) -> list[Code]:
        return [self.code] if self.code else []


class SamplerSettings(ExternalSettings):
    sampler: Annotated[str, _IDENTIFYING]


class ProgramSettings(ExternalSettings):
    command: Annotated[str, _IDENTIFYING]
    iterations: Annotated[Count | None, ITERATIONS] = None
    exit_codes: Annotated[
        tuple[Annotated[int, Field(ge=0, strict=True)], ...],
        Field(min_length=1),
        SettingInfo(is_stored_if_unused=False, has_column=False, is_tunable=False),
    ] = (0,)
    """The statuses that are not failures."""
    parsed: InstanceOf[Command] = Field(exclude=True)

    def check(self, problem: Problem) -> list[str]:
        if self.iterations and "iterations" not in self.parsed.placeholders:
            return ["its command has no {iterations}, so that budget has no effect on it."]
        return []
