"""One answer, however the data is arranged. bench/invariances.py runs this on many more studies."""

import pytest

import ecdm
from invariance.check import failures
from invariance.studies import untidy
from invariance.table import EXEMPT, TABLE


@pytest.mark.parametrize("name", TABLE)
def test_a_result_does_not_depend_on_the_arrangement(name):
    assert not list(failures(name, untidy(0)))


def test_every_public_name_is_in_the_table_or_exempt():
    public = {*ecdm.__all__, "command"}
    for part in ("io", "plot", "sklearn"):
        public |= {f"{part}.{name}" for name in getattr(ecdm, part).__all__}
    covered = {name for row in TABLE.values() for name in row.covers.split()}
    assert covered | set(EXEMPT) == public
    assert covered.isdisjoint(EXEMPT)
