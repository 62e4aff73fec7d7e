import pytest

from matchsim import InputError
from matchsim.system.decoding import decode


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text_that_looks_like_no_language_is_read_as_it_was_written(encoding):
    text = "buyer,seller,value\nx,a,376\nb1,€5,450\n€5,a,534\n"
    assert decode(text.encode(encoding), "bids.csv")[0] == text


@pytest.mark.parametrize("data", [b"a\x81\x8d,b\n", "名前,値段、あいうえお\n".encode("shift_jis")])
def test_another_encoding_is_refused(data):
    with pytest.raises(InputError, match="not UTF-8"):
        decode(data, "bids.csv")
