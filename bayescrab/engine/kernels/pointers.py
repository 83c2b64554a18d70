"""Raw pointers, which spare the kernels the reference counts and index checks of arrays."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The address of a contiguous array's first element."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.create_struct_proxy(array)(context, builder, value=values[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def advance(_: Any, memory: Any, count: Any) -> Any:
    """The pointer `count` elements further on."""
    return memory(memory, types.intp), lambda context, builder, signature, values: builder.gep(values[0], [values[1]])


@intrinsic
def at_address(_: Any, address: Any, kind: Any) -> Any:
    """An integer address as a pointer to numbers of a NumPy type."""
    result = types.CPointer(kind.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(result))

    return result(address, kind), generate
