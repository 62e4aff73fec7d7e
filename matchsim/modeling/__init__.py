"""All that a model needs of matchsim. The built-in models use nothing else of the framework."""

from matchsim.markets.common.certificate import Certificate
from matchsim.modeling.checking import check_model
from matchsim.modeling.distributions import Distribution
from matchsim.modeling.evaluation import evaluate
from matchsim.modeling.model import Model, Run
from matchsim.modeling.outputs import Columns, Ids, Measures, Metric, Outcome, Solved, TableSpec
from matchsim.modeling.outputs import Kind as Kind
from matchsim.modeling.parameters import Count, Parameters
from matchsim.modeling.parameters import buyers_at as buyers_at
from matchsim.modeling.statistics import describe_sorted as describe_sorted
from matchsim.modeling.statistics import distribution_metrics as distribution_metrics
from matchsim.modeling.statistics import percentile_position as percentile_position
from matchsim.modeling.streams import Streams
from matchsim.tables import Column, Layout, Table

__all__ = [
    "Certificate",
    "Column",
    "Columns",
    "Count",
    "Distribution",
    "Ids",
    "Layout",
    "Measures",
    "Metric",
    "Model",
    "Outcome",
    "Parameters",
    "Run",
    "Solved",
    "Streams",
    "Table",
    "TableSpec",
    "check_model",
    "evaluate",
]
