"""The option that all published methods share, and the types of their numbers."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from hilopt.methods.base import Options

Number = Annotated[float, Field(strict=True, ge=-1e50, le=1e50)]
NonNegative = Annotated[float, Field(strict=True, ge=0, le=1e50)]
Positive = Annotated[float, Field(strict=True, gt=0, le=1e50)]
Share = Annotated[float, Field(strict=True, gt=0, le=1)]
Fraction = Annotated[float, Field(strict=True, gt=0, lt=1)]
Count = Annotated[int, Field(strict=True, ge=1, le=1000)]


class SearchOptions(Options):
    paper: bool = Field(
        False,
        description="Run the paper's exact form, with lengths in the parameters' own units. "
        "Otherwise lengths are shares of the range, and the method calibrates itself.",
    )
    paper_only: ClassVar[tuple[str, ...]] = ()  # constants that the default form has no use for

    @model_validator(mode="after")
    def _no_option_is_ignored(self) -> Self:
        for name in self.paper_only:
            if name in self.model_fields_set and not self.paper:
                raise ValueError(f"{name} belongs to the exact form; add paper = true or remove it")
        return self
