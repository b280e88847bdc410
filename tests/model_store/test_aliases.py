import pytest

from forebay.core.names import Reference
from forebay.errors import DamagedVersionError, PromotionError
from model_store.aliases import objections
from model_store.store import move_key, version_key
from tests.model_store.drafts import draft, truncate

PEAKS = Reference("peaks")


def test_rollback_undoes_promotions_in_order_and_all_is_recorded(store):
    for _ in range(3):
        store.register(draft())
    for version in (1, 3, 3, 2):
        store.promote("peaks", version)
    assert [store.rollback("peaks").version for _ in range(2)] == [3, 1]
    with pytest.raises(PromotionError, match="no earlier version"):
        store.rollback("peaks")
    moves = [f"{move.action} {move.version}" for move in store.history("peaks")]
    assert moves == ["promote 1", "promote 3", "promote 2", "rollback 3", "rollback 1"]


def test_aliases_move_apart(store):
    store.promote("peaks", store.register(draft()).version)
    store.promote("peaks", store.register(draft()).version, alias="production-next")
    assert {alias: move.version for alias, move in store.aliases("peaks").items()} == {
        "production": 1,
        "production-next": 2,
    }


@pytest.mark.parametrize(
    ("change", "objection"),
    [
        ({"passes": False}, "fails the check 'fits'"),
        ({"inputs": ["flow", "rain"]}, "inputs that peaks:1 does not: rain"),
        ({"unit": "NTU"}, "answers in NTU"),
    ],
)
def test_an_objection_refuses_promotion_unless_forced_and_force_is_recorded(store, change, objection):
    store.promote("peaks", store.register(draft(inputs=["flow"])).version)
    store.register(draft(**change))
    with pytest.raises(PromotionError, match=objection):
        store.promote("peaks", 2)
    assert store.resolve(PEAKS) == 1
    store.promote("peaks", 2, force=True)
    assert objection in store.history("peaks")[-1].forced[0]


def test_a_system_answers_in_the_unit_of_its_flows(samples):
    current = samples.manifest("river-system")
    candidate = current.model_copy(update={"inputs": [one.model_copy(update={"unit": "af"}) for one in current.inputs]})
    assert objections(current, current) == []
    assert objections(candidate, current) == ["it answers in af, and river-system:1 in hm3"]


def test_a_damaged_version_can_be_replaced_but_not_returned_to(store):
    first = store.register(draft())
    store.promote("peaks", 1)
    truncate(store, first)
    store.objects.replace(version_key("peaks", 1), b"{")
    store.promote("peaks", store.register(draft()).version)
    with pytest.raises(DamagedVersionError, match=r"peaks:1 is damaged.*Promote another"):
        store.rollback("peaks")
    assert store.resolve(PEAKS) == 2


def test_a_damaged_move_says_how_to_repair_it_and_that_works(store):
    for _ in range(2):
        store.promote("peaks", store.register(draft()).version)
    key = move_key("peaks", "production", 2)
    store.objects.replace(key, b"\0" * 50)
    with pytest.raises(DamagedVersionError, match=f"move 2 of peaks@production.*{key}.*delete it"):
        store.resolve(PEAKS)
    store.objects.delete(key)
    assert store.resolve(PEAKS) == 1
    assert store.promote("peaks", 2).stack == [1, 2]
