# Builds the logger's firmware. From the project's root: make firmware, or make logger-demo.
PYTHON ?= ../../.venv/bin/python
BUILD ?= ../../.cache/firmware
KERNELS = ../../kernels
MODELS = ../../models/cageside_models

VERSION := $(shell sed -n 's/^VERSION = "\(.*\)"/\1/p' $(MODELS)/version.py)
# Fused multiply-adds would round differently from the other builds of the kernels.
FLAGS = -std=c11 -O2 -g -ffp-contract=off -fno-math-errno -MMD -MP \
    -Wall -Wextra -Werror -Wshadow -Wvla -Wstrict-prototypes -Wmissing-prototypes \
    -DCAGESIDE_VERSION='"$(VERSION)"' -Ilogic -Ichips -I$(KERNELS)/include
ARM = arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard
ARM_FLAGS = $(FLAGS) -ffunction-sections -fdata-sections -Iports/cortex_m

SHARED = $(wildcard logic/*.c) $(patsubst $(KERNELS)/src/%,kernels/%,$(wildcard $(KERNELS)/src/*.c)) \
    prior.c
NATIVE = $(SHARED) ports/native/board.c chips/nor_model.c chips/rhd2216_model.c
AST1030 = $(SHARED) ports/cortex_m/startup.c ports/ast1030/board.c chips/rhd2216_model.c
NRF52840 = $(SHARED) ports/cortex_m/startup.c $(wildcard ports/nrf52840/*.c)

.PHONY: nrf52840 ast1030 native
.DELETE_ON_ERROR:

nrf52840: $(BUILD)/logger-nrf52840.uf2 $(BUILD)/logger-nrf52840.hex
ast1030: $(BUILD)/logger-ast1030.elf
native: $(BUILD)/logger-native.so

$(BUILD)/logger-native.so: $(NATIVE:%.c=$(BUILD)/native/%.o)
	$(CC) -shared $(CFLAGS) -Wl,-Bsymbolic $^ -lm -o $@

$(BUILD)/logger-ast1030.elf: $(AST1030:%.c=$(BUILD)/arm/%.o)
$(BUILD)/logger-nrf52840.elf: $(NRF52840:%.c=$(BUILD)/arm/%.o)
$(BUILD)/logger-%.elf: ports/%/memory.ld ports/cortex_m/sections.ld
	$(ARM) -O2 -ffp-contract=off -nostartfiles -Wl,--gc-sections -Lports/cortex_m -T ports/$*/memory.ld \
	    $(filter %.o,$^) -lm -o $@

%.hex: %.elf
	arm-none-eabi-objcopy -O ihex $< $@

%.uf2: %.elf build_parts.py
	arm-none-eabi-objcopy -O binary $< $*.bin
	$(PYTHON) build_parts.py uf2 $*.bin $@

$(BUILD)/prior.c: $(wildcard $(MODELS)/calibration/prior.*) build_parts.py
	@mkdir -p $(@D)
	$(PYTHON) build_parts.py prior $@

define compile
$(BUILD)/$1/%.o: %.c Makefile $(MODELS)/version.py
	@mkdir -p $$(@D)
	$2 $$(EXTRA) -c $$< -o $$@
$(BUILD)/$1/kernels/%.o: $(KERNELS)/src/%.c Makefile
	@mkdir -p $$(@D)
	$2 $$(EXTRA) -c $$< -o $$@
$(BUILD)/$1/prior.o: $(BUILD)/prior.c Makefile
	$2 -c $$< -o $$@
endef
$(eval $(call compile,native,$(CC) $(FLAGS) -fPIC -fno-semantic-interposition $(CFLAGS)))
$(eval $(call compile,arm,$(ARM) $(ARM_FLAGS)))

# What runs for every sample is inlined across files.
EACH_SAMPLE = logic/sampler logic/rhd2216 logic/output logic/window logic/log logic/recording \
    kernels/rice chips/rhd2216_model ports/ast1030/board ports/nrf52840/buses
$(EACH_SAMPLE:%=$(BUILD)/arm/%.o): EXTRA = -flto -fpeel-loops -finline-limit=160

-include $(shell find $(BUILD)/native $(BUILD)/arm -name '*.d' 2>/dev/null)
