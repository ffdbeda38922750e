"""Two changes to Numba's compiler, which together cut the time to compile to about a third."""

from copy import copy
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _HelperLibrary(JITCodeLibrary):
    """Code that is only ever linked into a kernel, and optimised there.

    Numba would optimise a helper and make machine code of it at every level of the calls.
    """

    @property
    def codegen(self) -> Any:
        # With no machine code, there is no address at which to store an environment.
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _ShortLoopsLibrary(JITCodeLibrary):
    """A kernel with loops of about n turns, often on lanes, which unrolling would only slow."""

    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_unrolling = options.loop_vectorization = options.loop_interleaving = False
        passes = binding.create_pass_builder(self._codegen._tm, options)
        passes.getModulePassManager().run(self._final_module, passes)


class HelperCompiler(Compiler):
    library_class: type[JITCodeLibrary] = _HelperLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class ShortLoopsCompiler(HelperCompiler):
    library_class = _ShortLoopsLibrary

    def _compile_bytecode(self) -> Any:
        # Numba wraps the body of a `prange` in three more libraries. These are helpers too.
        codegen = copy(self.state.targetctx.codegen())
        codegen._library_class = _HelperLibrary
        self.state.targetctx = self.state.targetctx.subtarget(_internal_codegen=codegen)
        return super()._compile_bytecode()
