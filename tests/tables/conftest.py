import pytest

from matchsim.errors import InputError
from matchsim.tables import read_table
from tests.tables.markets import LINKS


@pytest.fixture
def read(tmp_path):
    """Read text, bytes or a DataFrame."""

    def read(content, layout=LINKS, **options):
        if isinstance(content, str | bytes):
            path = tmp_path / "market.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            content = path
        return read_table(content, layout, **options)

    return read


@pytest.fixture
def refusal(read):
    """The message with which the content is refused."""

    def refusal(content, *layout, **options):
        with pytest.raises(InputError) as caught:
            read(content, *layout, **options)
        return str(caught.value)

    return refusal
