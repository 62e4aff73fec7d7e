"""The parameters of ``marriage``."""

from pydantic import Field, field_validator

from matchsim.modeling import Count, Distribution, Parameters


class MarriageParameters(Parameters):
    man_types: Count = Field(
        10, ge=1, le=10**6, title="Types of men", description="Number of types of men"
    )
    woman_types: Count = Field(
        10, ge=1, le=10**6, title="Types of women", description="Number of types of women"
    )
    masses: Distribution = Field(
        Distribution.of("uniform", low=0.5, high=1.5),
        title="Mass of a type",
        description="Each type's mass",
    )
    surplus: Distribution = Field(
        Distribution.of("normal", mean=0, sd=1),
        title="Joint surplus",
        description="What a pair of types gains together by marrying",
    )
    sigma: float = Field(
        1.0, ge=1e-9, le=1e12, title="Scale of tastes, σ", description="Scale of individual tastes"
    )
    men_scale: float = Field(
        1.0, ge=0, le=1e9, title="Men, as a multiple", description="Multiplies the men's masses"
    )
    women_scale: float = Field(
        1.0, ge=0, le=1e9, title="Women, as a multiple", description="Multiplies the women's masses"
    )

    random_only = frozenset({"man_types", "woman_types", "masses", "surplus"})

    @field_validator("masses")
    @classmethod
    def _masses_are_positive(cls, masses: Distribution) -> Distribution:
        if masses.support[0] < 0:
            raise ValueError(f"{masses} can give a negative mass. Use one such as lognormal.")
        return masses
