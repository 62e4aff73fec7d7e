"""School choice by deferred acceptance, as a model."""

from matchsim.models.school_choice.model import SchoolChoice

MODEL = SchoolChoice()
