// The only file that uses LLVM's C++ interface. Its C interface offers passes only all together, which would double the
// library's size and the time to load it.

#include "codegen/native_code.hpp"

#include <llvm-c/Analysis.h>
#include <llvm-c/Target.h>
#include <llvm-c/TargetMachine.h>
#include <llvm/ExecutionEngine/RuntimeDyld.h>
#include <llvm/ExecutionEngine/SectionMemoryManager.h>
#include <llvm/IR/LegacyPassManager.h>
#include <llvm/Object/ObjectFile.h>
#include <llvm/Pass.h>
#include <llvm/Support/CommandLine.h>
#include <llvm/Transforms/IPO/AlwaysInliner.h>
#include <llvm/Transforms/Scalar.h>
#include <llvm/Transforms/Utils.h>

#include <cstring>
#include <mutex>

#include "codegen/kernel_function.hpp"
#include "limits.hpp"
#include "scoria/base/error.hpp"
#include "scoria/base/headroom.hpp"

namespace scoria::shader::codegen {
namespace {

/// The optimiser and the register allocator take more than linear time. Past this many instructions they are left out.
constexpr size_t kMaxInstructionsToOptimize = 40000;
constexpr size_t kCodeGeneratorBytesPerInstruction = 8192;

using Message = std::unique_ptr<char, decltype(&LLVMDisposeMessage)>;
using TargetMachine = std::unique_ptr<LLVMOpaqueTargetMachine, decltype(&LLVMDisposeTargetMachine)>;

#if defined(__x86_64__)
constexpr const char* kTriple = "x86_64-unknown-linux-gnu";
#else
constexpr const char* kTriple = "aarch64-unknown-linux-gnu";
#endif

TargetMachine makeTargetMachine(kernels::Isa isa, bool optimize) {
  static std::once_flag initialized;
  std::call_once(initialized, [] {
    LLVMInitializeNativeTarget();
    LLVMInitializeNativeAsmPrinter();
    // Bounds checks nearly always pass, so a branch for each is cheaper than joining them. This LLVM is ours alone.
    const auto& options = llvm::cl::getRegisteredOptions();
    if (llvm::cl::Option* merging = options.lookup("x86-br-merging-base-cost")) merging->addOccurrence(0, "", "-1");
  });
  LLVMTargetRef target = nullptr;
  if (LLVMGetTargetFromTriple(kTriple, &target, nullptr) != 0) fail("LLVM cannot generate code for ", kTriple);
  return {
      LLVMCreateTargetMachine(target, kTriple, kernels::shaderProcessor(isa), "",
                              optimize ? LLVMCodeGenLevelLess : LLVMCodeGenLevelNone, LLVMRelocPIC, LLVMCodeModelSmall),
      &LLVMDisposeTargetMachine};
}

size_t instructionCount(LLVMModuleRef module) {
  size_t count = 0;
  for (Value function = LLVMGetFirstFunction(module); function != nullptr; function = LLVMGetNextFunction(function)) {
    for (BasicBlock block = LLVMGetFirstBasicBlock(function); block != nullptr; block = LLVMGetNextBasicBlock(block)) {
      for (Value at = LLVMGetFirstInstruction(block); at != nullptr; at = LLVMGetNextInstruction(at)) ++count;
    }
  }
  return count;
}

/// The module comes vectorised, inlined and unrolled, so little is left to do. Loop-invariant code is left
/// to the code generator, which unlike the pass for it knows not to hoist from the rare paths.
void optimize(LLVMModuleRef module, LLVMTargetMachineRef machine) {
  const std::unique_ptr<LLVMOpaquePassManager, decltype(&LLVMDisposePassManager)> manager(LLVMCreatePassManager(),
                                                                                          &LLVMDisposePassManager);
  LLVMAddAnalysisPasses(machine, manager.get());
  for (llvm::Pass* pass : std::initializer_list<llvm::Pass*>{
           llvm::createAlwaysInlinerLegacyPass(false), llvm::createSROAPass(), llvm::createEarlyCSEPass(),
           llvm::createCFGSimplificationPass(), llvm::createEarlyCSEPass(), llvm::createDeadCodeEliminationPass()}) {
    llvm::unwrap(manager.get())->add(pass);
  }
  LLVMRunPassManager(manager.get(), module);
}

/// Has LLVM complain of a frame that is too large for a thread's stack, and touch each page of a frame in turn, so that
/// a stack that is too small ends at its guard page.
void limitStackFrames(LLVMModuleRef module) {
  const std::string limit = std::to_string(kMaxStackBytes);
  for (Value function = LLVMGetFirstFunction(module); function != nullptr; function = LLVMGetNextFunction(function)) {
    if (LLVMIsDeclaration(function) != 0) continue;
    LLVMAddTargetDependentFunctionAttr(function, "warn-stack-size", limit.c_str());
    LLVMAddTargetDependentFunctionAttr(function, "probe-stack", "inline-asm");
  }
}

/// Keeps the first warning or error in a Message. LLVM would print it, and end the process for an error.
void keepComplaint(LLVMDiagnosticInfoRef diagnostic, void* first) {
  Message& message = *static_cast<Message*>(first);
  if (!message && LLVMGetDiagInfoSeverity(diagnostic) <= LLVMDSWarning)
    message.reset(LLVMGetDiagInfoDescription(diagnostic));
}

/// Gives compiled code the few library functions that LLVM calls.
class CodeMemory final : public llvm::SectionMemoryManager {
 public:
  uint64_t getSymbolAddress(const std::string& name) override {
    const auto address = [](auto* function) { return reinterpret_cast<uint64_t>(function); };
    const std::pair<std::string_view, uint64_t> functions[] = {{"memset", address(&memset)},
                                                               {"memcpy", address(&memcpy)}};
    for (const auto& [known, function] : functions) {
      if (name == known) return function;
    }
    missing_ = name;
    // A null address would make the linker end the process.
    return address(&abort);
  }

  /// Compiled code throws nothing, and the process's unwinder is not ours to change.
  void registerEHFrames(uint8_t* /*address*/, uint64_t /*loadAddress*/, size_t /*bytes*/) override {}

  const std::string& missing() const { return missing_; }

 private:
  std::string missing_;
};

class LinkedCode final : public LoadedCode {
 public:
  explicit LinkedCode(std::span<const std::byte> objectFile) {
    const llvm::StringRef bytes(reinterpret_cast<const char*>(objectFile.data()), objectFile.size());
    const std::unique_ptr<llvm::MemoryBuffer> aligned = llvm::MemoryBuffer::getMemBufferCopy(bytes);
    auto object = llvm::object::ObjectFile::createELFObjectFile(*aligned);
    if (!object) fail("a shader's machine code is damaged: ", llvm::toString(object.takeError()));
    llvm::RuntimeDyld linker(memory_, memory_);
    linker.loadObject(**object);
    if (!linker.hasError()) linker.resolveRelocations();
    if (linker.hasError()) fail("a shader's machine code cannot be linked: ", linker.getErrorString().str());
    if (!memory_.missing().empty()) fail("a shader's machine code calls ", memory_.missing(), ", which is not there");
    if (std::string reason; memory_.finalizeMemory(&reason)) fail("memory cannot be made executable: ", reason);
    kernel_ = reinterpret_cast<KernelFunction>(linker.getSymbol(kKernelSymbol).getAddress());
    if (kernel_ == nullptr) fail("a shader's machine code has no entry point");
  }

  KernelFunction kernel() const override { return kernel_; }

 private:
  CodeMemory memory_;
  KernelFunction kernel_ = nullptr;
};

}  // namespace

bool hasFloatExtensions(kernels::Isa isa) { return std::string_view(kernels::shaderProcessor(isa)) != "x86-64"; }

std::vector<std::byte> compileModule(LLVMModuleRef module, kernels::Isa isa) {
  const size_t instructions = instructionCount(module);
  requireHeadroom(instructions * kCodeGeneratorBytesPerInstruction);
  char* text = nullptr;
  const bool isBroken = LLVMVerifyModule(module, LLVMReturnStatusAction, &text) != 0;
  Message message(text, &LLVMDisposeMessage);
  if (isBroken) fail("the shader compiler has produced invalid code: ", message.get());

  const bool isSmall = instructions <= kMaxInstructionsToOptimize;
  const TargetMachine machine = makeTargetMachine(isa, isSmall);
  const std::unique_ptr<LLVMOpaqueTargetData, decltype(&LLVMDisposeTargetData)> layout(
      LLVMCreateTargetDataLayout(machine.get()), &LLVMDisposeTargetData);
  LLVMSetTarget(module, kTriple);
  LLVMSetModuleDataLayout(module, layout.get());
  if (isSmall) optimize(module, machine.get());

  limitStackFrames(module);
  message.reset();
  LLVMContextSetDiagnosticHandler(LLVMGetModuleContext(module), &keepComplaint, &message);
  LLVMMemoryBufferRef buffer = nullptr;
  if (LLVMTargetMachineEmitToMemoryBuffer(machine.get(), module, LLVMObjectFile, &text, &buffer) != 0)
    message.reset(text);
  const std::unique_ptr<LLVMOpaqueMemoryBuffer, decltype(&LLVMDisposeMemoryBuffer)> owner(buffer,
                                                                                          &LLVMDisposeMemoryBuffer);
  if (message) fail("LLVM cannot generate code for the shader: ", message.get());
  const auto* start = reinterpret_cast<const std::byte*>(LLVMGetBufferStart(buffer));
  return {start, start + LLVMGetBufferSize(buffer)};
}

std::unique_ptr<LoadedCode> loadObjectFile(std::span<const std::byte> objectFile) {
  requireHeadroom(4 * objectFile.size());
  return std::make_unique<LinkedCode>(objectFile);
}

}  // namespace scoria::shader::codegen
