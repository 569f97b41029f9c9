"""The one way in which kernels are compiled."""

import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code wherever this process may write."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a small helper into its callers, without reference counts. It cannot allocate."""
    return _compile(function, forceinline=True, _nrt=False)


def _compile(function: Function, **how: bool) -> Function:
    jit: Any = numba.njit
    for prepare in (lambda: None, _cache_in_temporary_folder):
        try:
            prepare()
            return cast(Function, jit(function, cache=True, nogil=True, error_model="numpy", **how))
        except (RuntimeError, OSError):  # numba found no folder to write to
            continue
    return cast(Function, jit(function, nogil=True, error_model="numpy", **how))


def _cache_in_temporary_folder() -> None:
    folder = Path(tempfile.gettempdir()) / f"commdet-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    # The cache is code that we run, so nobody else may write there.
    if status.st_uid != os.getuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError(folder)
    numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]


@kernel
def start_compiler() -> None:
    """Do nothing. The first call of any kernel sets numba up, which takes about half a second."""


@intrinsic
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # for reading, to keep, data
        return context.get_dummy_value()

    return types.void(array, index), generate


# In a kernel, `prefetch(array, index)` starts to load an element that will soon be needed.
prefetch: Any = _prefetch
