"""SciPy's BLAS, called from compiled kernels on parts of row-major arrays."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from scengep.solve.interior.lanes import inlined
from scengep.values import Floats

_N, _T, _U, _R = map(ord, "NTUR")


def _routine(name: str) -> Any:
    """Fortran takes every argument by address. A named symbol, unlike a bare address, lets numba cache the caller."""
    binding.add_symbol(f"scengep_{name}", get_cython_function_address("scipy.linalg.cython_blas", name))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        addresses = []
        for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]), strict=True):
            if isinstance(kind, types.Array):
                address = context.make_array(kind)(context, builder, value).data
            else:
                plain = context.cast(builder, value, kind, types.float64 if kind == types.float64 else types.int32)
                address = cgutils.alloca_once_value(builder, plain)
            addresses.append(builder.bitcast(address, cgutils.voidptr_t))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(addresses))
        builder.call(cgutils.get_or_insert_function(builder.module, kind, f"scengep_{name}"), addresses)

    return intrinsic(lambda _, arguments: (types.none(arguments), emit))


_dgemm, _dsyrk, _dtrsm = map(_routine, ("dgemm", "dsyrk", "dtrsm"))


@inlined
def _stride(matrix: Floats) -> int:
    return max(matrix.strides[0] // 8, matrix.shape[1], 1)


@inlined
def subtract_product(target: Floats, left: Floats, right: Floats) -> None:
    """target -= left' right"""
    rows, columns = target.shape
    _dgemm(
        (
            _N,
            _T,
            columns,
            rows,
            len(left),
            -1.0,
            right,
            _stride(right),
            left,
            _stride(left),
            1.0,
            target,
            _stride(target),
        )
    )


@inlined
def column_products(target: Floats, matrix: Floats) -> None:
    """The lower triangle of target = matrix' matrix"""
    _dsyrk((_U, _N, matrix.shape[1], len(matrix), 1.0, matrix, _stride(matrix), 0.0, target, _stride(target)))


@inlined
def row_products(target: Floats, matrix: Floats) -> None:
    """The lower triangle of target = matrix matrix'"""
    _dsyrk((_U, _T, len(matrix), matrix.shape[1], 1.0, matrix, _stride(matrix), 0.0, target, _stride(target)))


@inlined
def solve_lower(factor: Floats, matrix: Floats) -> None:
    """matrix = factor^-1 matrix, for a lower triangular factor"""
    _dtrsm((_R, _U, _N, _N, matrix.shape[1], len(matrix), 1.0, factor, _stride(factor), matrix, _stride(matrix)))
