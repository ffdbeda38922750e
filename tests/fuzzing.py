import json
import os

from hypothesis import settings
from hypothesis import strategies as st

seeded = settings(
    max_examples=int(os.environ.get("PRLNUMBA_FUZZ_EXAMPLES", "200")),
    derandomize=True,
    database=None,
    deadline=None,
)
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.just(10**400)
    | st.floats()
    | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=5,
)


def with_any_value(text, data):
    """The JSON, with one part of it at any depth replaced."""
    holder = stored = json.loads(text)
    key = data.draw(st.sampled_from(list(stored)))
    while isinstance(part := holder[key], list | dict) and part and data.draw(st.integers(0, 5)):
        keys = list(part) if isinstance(part, dict) else range(len(part))
        holder, key = part, data.draw(st.sampled_from(keys))
    holder[key] = data.draw(VALUES)
    return stored
