"""A program written against a release keeps working. Never edit a record: add the next one."""

from importlib import import_module

import pytest

from tests.interface import surface

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

pytestmark = pytest.mark.filterwarnings("ignore::opriskest.FitWarning")


def released(part):
    return [item for record in surface.RECORDS for item in record[part].items()]


def broken_calls(old, new):
    """Return how a call that suited the signature ``old`` could fail or change under ``new``."""
    if old is None:
        return []
    if new is None:
        return ["it is no longer callable"]
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    faults = []
    for place, (name, kind, default) in enumerate(old):
        if name[0] == "_":
            continue
        if name not in now:
            faults.append(f"{name} is gone")
        elif kind in POSITIONAL and now[name][:2] != (place, kind):
            faults.append(f"{name} has moved")
        elif default is not None and now[name][2] != default:
            faults.append(f"the default of {name} is {now[name][2]}, not {default}")
    known = {name for name, _, _ in old}
    return faults + [
        f"{name} is new and required"
        for name, kind, default in new
        if name not in known and default is None and not kind.startswith("VAR_")
    ]


@pytest.mark.parametrize(
    ("new", "fault"),
    [
        (lambda a, b=1, *, c=2: 0, None),
        (lambda a: 0, "b is gone"),
        (lambda a, *, b=1: 0, "b has moved"),
        (lambda a, b=2: 0, "the default of b is 2, not 1"),
        (lambda a, b=1, *, c: 0, "c is new and required"),
    ],
)
def test_the_check_of_signatures_sees_each_kind_of_break(new, fault):
    found = broken_calls(surface.signature(lambda a, b=1: 0), surface.signature(new))
    assert found == ([fault] if fault else [])


def test_every_name_keeps_its_bases_members_and_signatures():
    now, faults = surface.names(), []
    for name, old in released("names"):
        if (new := now.get(name)) is None:
            faults.append(f"{name} is gone")
            continue
        found = broken_calls(old.get("signature"), new.get("signature"))
        found += [f"it is no {base}" for base in old.get("bases", ()) if base not in new["bases"]]
        for member, signature in old.get("members", {}).items():
            if member not in new["members"]:
                found.append(f"{member} is gone")
            else:
                calls = broken_calls(signature, new["members"][member])
                found += [f"in {member}, {fault}" for fault in calls]
        faults += [f"{name}: {fault}" for fault in found]
    assert faults == []


def test_every_name_can_still_be_imported_from_its_package():
    homes = [(home, name) for home, names in released("homes") for name in names]
    assert [pair for pair in homes if not hasattr(import_module(pair[0]), pair[1])] == []


@pytest.mark.parametrize("part", [surface.attributes, surface.json_keys], ids=lambda f: f.__name__)
def test_nothing_has_gone(part):
    now = part()
    assert [
        (key, n) for key, old in released(part.__name__) for n in old if n not in now[key]
    ] == []


def test_every_flag_keeps_its_form_and_no_new_one_is_required():
    now = surface.flags()
    for command, old in released("flags"):
        for flag, (required, multiple, is_switch) in old.items():
            still_required, still_multiple, still_switch = now[command][flag]
            assert (required or not still_required, still_multiple or not multiple) == (True, True)
            assert still_switch == is_switch, flag
        assert [flag for flag, form in now[command].items() if form[0] and flag not in old] == []
