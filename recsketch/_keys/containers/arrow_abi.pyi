from typing import Any, NamedTuple

class Field(NamedTuple):
    format: str
    name: str
    extension: str
    children: list[Field]
    dictionary: Field | None

class Array:
    length: int
    offset: int
    buffer_count: int
    may_have_nulls: bool
    def child(self, index: int) -> Array: ...
    def dictionary(self) -> Array: ...
    def buffer(self, index: int, size: int) -> Any: ...

class Stream:
    def __init__(self, capsule: object) -> None: ...
    def field(self) -> Field: ...
    def next_array(self) -> Array | None: ...

def import_array(schema_capsule: object, array_capsule: object) -> tuple[Field, Array]: ...
