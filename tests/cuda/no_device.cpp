// Lets autograd run on fake CUDA tensors in a PyTorch without CUDA: devices, streams and events that do nothing.
// It must be loaded before PyTorch is.
#include <ATen/detail/CUDAHooksInterface.h>
#include <c10/core/impl/DeviceGuardImplInterface.h>

namespace at {

struct Idle : c10::impl::NoOpDeviceGuardImpl<kCUDA> {
    Device getDevice() const override { return {kCUDA, 0}; }
    Device exchangeDevice(Device) const override { return getDevice(); }
    c10::Stream getStream(Device) const noexcept override { return c10::Stream(c10::Stream::DEFAULT, getDevice()); }
    c10::Stream exchangeStream(c10::Stream stream) const noexcept override { return stream; }
    void record(void**, const c10::Stream&, DeviceIndex, c10::EventFlag) const override {}
    void block(void*, const c10::Stream&) const override {}
    bool queryEvent(void*) const override { return true; }
};
static c10::impl::DeviceGuardImplRegistrar registrar(kCUDA, new Idle());

struct CUDAHooks : CUDAHooksInterface {
    CUDAHooks(CUDAHooksArgs) {}
    bool isBuilt() const override { return true; }
    bool hasPrimaryContext(DeviceIndex) const override { return false; }
};
REGISTER_CUDA_HOOKS(CUDAHooks);

}  // namespace at
