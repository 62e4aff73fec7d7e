"""The parameters of ``school_choice``."""

from pydantic import Field

from matchsim.modeling import Count, Parameters


class SchoolChoiceParameters(Parameters):
    students: Count = Field(
        1000, ge=1, le=10**7, title="Students", description="Number of students"
    )
    schools: Count = Field(20, ge=1, le=10**6, title="Schools", description="Number of schools")
    seats: Count = Field(
        50, ge=0, le=10**7, title="Seats in a school", description="Each school's seats"
    )
    list_length: Count = Field(
        5, ge=0, title="Schools on a list", description="The most schools that a student lists"
    )
    taste_correlation: float = Field(
        0.5,
        ge=0,
        le=1,
        title="Correlation of tastes",
        description="How alike tastes are: 0 is independent, and at 1 all have the same list",
    )
    priority_classes: Count = Field(
        1,
        ge=1,
        le=10**9,
        title="Priority classes",
        description="Each school puts its applicants in this many classes, at random",
    )
    lotteries: Count = Field(
        0,
        ge=0,
        le=10**6,
        title="Lotteries",
        description="Draw this many lotteries, for the table of each student's chances",
    )

    random_only = frozenset(
        {"students", "schools", "seats", "list_length", "taste_correlation", "priority_classes"}
    )
