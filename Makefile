# Every target sets up .venv first. `make help` lists them.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
MDAQAP := $(BIN)/mdaqap

# The experiments use the paper's nine instances of size 25, unless INSTANCES names files, a folder
# or a glob. Each set gets a results folder of its own, so that they are never mixed.
PAPERS := results/paper-study/instances
INSTANCES ?=
NAME := qapStr.25
RESULTS ?= results/reproduce$(if $(INSTANCES),-$(subst *,_,$(notdir $(abspath $(firstword $(INSTANCES))))),-qapStr.25)
# The experiments share one folder, whose `finished` speaks only for the latest, so each always runs.
RUN = $(MDAQAP) run configs/$(1).yaml --out '$(RESULTS)' $(foreach path,$(or $(INSTANCES),$(PAPERS)),--instances '$(path)')
# The paper scales the hypervolume by all the runs on an instance.
ANALYZE_ALL = $(MDAQAP) analyze '$(RESULTS)' --indicator hypervolume
ANALYZE = $(ANALYZE_ALL) --out '$(RESULTS)/$@' $(addprefix --variant ,$(1)) $(addprefix --pair ,$(2))

MDA := mda-explore-strict
NORMALISATION_PAIRS := sbda:sbda-raw $(MDA):$(MDA)-raw
DESIGN_PAIRS := $(MDA):mda-explore-lenient $(MDA):mda-exploit-strict

.NOTPARALLEL:
.PHONY: help install demo status test test-thorough test-quick test-lowest test-windows test-arm lint docs reproduce readings rivals bench-auto bench-qubos normalisation design convergence comparison \
	sensitivity tune bench-tuning bench bench-quality bench-targets bench-constrained bench-families bench-reading bench-scale \
	bench-large bench-commands bench-compiler bench-cores bench-layouts bench-limits bench-programs crashes verdicts proofs mutations ablation instances summary

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "%-18s %s\n", $$1, $$2}' Makefile

install: $(VENV)/.core ## Install mdaqap in .venv

demo: results/demo/finished ## Run SB-DA and MDA for 20 seeds on one instance, and analyse them
	$(MDAQAP) analyze results/demo

# `run` writes `finished` once nothing is left to do, so make neither repeats nor skips a batch.
results/%/finished: configs/%.yaml $(wildcard instances/gen.*) | $(VENV)/.core
	$(MDAQAP) run $< --out $(@D)

status: $(VENV)/.core ## Show what is left of the paper's experiments, and how long it should take
	$(MDAQAP) status '$(RESULTS)'

test: $(VENV)/.test ## Run all but the longest tests
	$(MDAQAP) compile
	$(BIN)/pytest -n auto --dist worksteal -m 'not thorough'

test-thorough: $(VENV)/.test ## Run the longest tests (5 minutes)
	$(MDAQAP) compile
	$(BIN)/pytest -n auto --dist worksteal -m thorough

test-quick: $(VENV)/.test ## Run all but the slow tests, in under a minute
	$(MDAQAP) compile
	$(BIN)/pytest -n auto --dist worksteal -m 'not slow and not thorough'

# The Python in folder $(1) must give a study the same fronts as ours, and analyse it.
define SAME_FRONTS
rm -rf $(1)/here $(1)/there
$(MDAQAP) run tests/platforms/study.yaml --out $(1)/here
$(1)/bin/python -m mdaqap run tests/platforms/study.yaml --out $(1)/there
cmp $(1)/here/fronts.csv $(1)/there/fronts.csv
$(1)/bin/python -m mdaqap analyze $(1)/there
endef

test-lowest: export NUMBA_CACHE_DIR = $(abspath $(VENV))/kernels
test-lowest: $(VENV)/.core ## Run the tests on the lowest versions that pyproject.toml allows
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest --resolution lowest-direct --editable '.[test]'
	$(call SAME_FRONTS,$(VENV)/lowest)
	$(VENV)/lowest/bin/pytest -n auto --dist worksteal

test-windows: $(VENV)/windows/bin/python ## Run a study and part of the tests under Wine
	$(call SAME_FRONTS,$(VENV)/windows)
	$< -m mdaqap rerun $(VENV)/windows/here --trust --out $(VENV)/windows/here/again
	$< -m pytest -p no:cacheprovider tests/platforms tests/compiled/test_kernels.py tests/problems \
		$(patsubst %,tests/study/test_%.py,config growing releases) tests/formats/fronts

test-arm: $(VENV)/arm/bin/python ## Run a study and the tests of vector code under QEMU, as ARM
	$(call SAME_FRONTS,$(VENV)/arm)
	$< -m pytest -p no:cacheprovider tests/compiled/test_kernels.py tests/problems

$(VENV)/windows/bin/python $(VENV)/arm/bin/python: $(VENV)/%/bin/python: .ci/foreign-python $(VENV)/.core
	$< $* $(VENV)/$* $(BIN)/pip

lint: $(VENV)/.lint $(VENV)/.test ## Check style, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.docs ## Build the manual as a site, in build/site
	rm -rf build/manual
	mkdir -p build/manual
	tar -c --exclude=__pycache__ *.md docs benchmarks/README.md configs mdaqap results/README.md results/summary | tar -x -C build/manual
	$(BIN)/typer mdaqap.cli utils docs --name mdaqap --output build/manual/docs/commands.md
	$(BIN)/python -c 'import mdaqap; print("# Python", *mdaqap.__all__, sep="\n::: mdaqap.")' > build/manual/docs/python.md
	$(BIN)/mkdocs build --strict

$(PAPERS): | $(VENV)/.core
	$(MDAQAP) init paper $(@D)

reproduce normalisation design convergence comparison: | $(PAPERS)

reproduce: $(VENV)/.core ## All the paper's experiments, in one report; INSTANCES=path for others
	$(call RUN,paper)
	$(ANALYZE_ALL) $(addprefix --pair ,$(MDA):sbda $(NORMALISATION_PAIRS) $(DESIGN_PAIRS))
	$(MDAQAP) claims '$(RESULTS)'

readings: $(VENV)/.core | $(PAPERS) ## The paper's claims as printed, beside those with two departures
	$(MAKE) -C $(dir $(PAPERS)) both MDAQAP='$(abspath $(MDAQAP))'

rivals: $(VENV)/.core | $(PAPERS) ## MDA and SB-DA beside their classic rivals, at equal time (6 minutes)
	$(MDAQAP) run configs/rivals.yaml
	$(MDAQAP) analyze results/rivals

normalisation: $(VENV)/.core ## One experiment: normalised against raw QUBOs
	$(call RUN,$@)
	$(call ANALYZE,sbda sbda-raw $(MDA) $(MDA)-raw,$(NORMALISATION_PAIRS))

design: $(VENV)/.core ## One experiment: MDA's archive × acceptance
	$(call RUN,$@)
	$(call ANALYZE,$(MDA) mda-explore-lenient mda-exploit-strict mda-exploit-lenient,$(DESIGN_PAIRS))

convergence: $(VENV)/.core ## One experiment: strict against lenient, iteration by iteration
	$(call RUN,$@)
	$(call ANALYZE,$(MDA) mda-explore-lenient)

comparison: $(VENV)/.core ## One experiment: SB-DA against MDA, with front sizes and times
	$(call RUN,$@)
	$(call ANALYZE,$(MDA) sbda)

sensitivity: results/sensitivity/finished ## Sweep the annealers' settings, and plot their effects
	$(BIN)/python -m benchmarks.sensitivity results/sensitivity

tune: results/tune-sbda/finished results/tune-mda/finished ## Tune SB-DA and MDA at equal time

results/tune-%/finished: configs/tune.yaml $(wildcard instances/gen.*) | $(VENV)/.tune
	$(MDAQAP) tune $< --set algorithm=$* --out $(@D)

bench-tuning: $(VENV)/.tune ## Tune on the paper's instances, beside random search (30 minutes)
	$(BIN)/python -m benchmarks.tuning

bench: $(VENV)/.bench ## Time the annealing kernels beside the plain pseudocode (an hour)
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.warm
	$(BIN)/python -m benchmarks.searches

bench-qubos: $(VENV)/.bench ## Time the annealers on large QUBOs, beside their peers (20 minutes)
	$(BIN)/python -m benchmarks.qubos
	$(BIN)/python -m benchmarks.time_to_cut

bench-auto: $(VENV)/.tune ## The annealers with auto settings on every family (10 minutes)
	$(BIN)/python -m benchmarks.auto

bench-quality: $(VENV)/.bench ## Compare fronts with other solvers', in equal time (35 minutes)
	$(BIN)/python -m benchmarks.quality

bench-targets: $(VENV)/.core ## Run pls against published fronts and optima (25 minutes)
	$(BIN)/python -m benchmarks.targets

bench-constrained: $(VENV)/.bench ## Solve constrained problems beside their peers (20 minutes)
	$(BIN)/python -m benchmarks.constrained

bench-families: $(VENV)/.bench ## Solve ordinary models beside HiGHS and CP-SAT (25 minutes)
	$(BIN)/python -m benchmarks.families

bench-large: $(VENV)/.bench ## Solve large sparse QUBOs and QAPs beside their peers (25 minutes)
	$(BIN)/python -m benchmarks.large

bench-commands: $(VENV)/.core ## Time whole commands; BASE=COMMIT times that beside them (10 minutes)
	$(BIN)/python -m benchmarks.commands

bench-cores: $(VENV)/.core ## Time what a second core gains (5 minutes)
	$(BIN)/python -m benchmarks.cores

bench-layouts: $(VENV)/.core ## Solve and read generated buildings with rules (4 minutes)
	$(BIN)/python -m benchmarks.layouts

bench-compiler: $(VENV)/.core ## What each use of numba's private parts gains (15 minutes)
	$(BIN)/python -m benchmarks.compiler

bench-reading: $(VENV)/.core ## Time reading five million edges beside pandas
	$(BIN)/python -m benchmarks.reading

bench-scale: $(VENV)/.core ## Time storing, resuming and analysing 2,520 and 25,200 runs
	$(BIN)/python -m benchmarks.scale

bench-limits: $(VENV)/.core ## Time refusing an input past each limit, with its memory
	$(BIN)/python -m benchmarks.limits

bench-programs: $(VENV)/.core ## What a program costs as a rival, and whether its clock is fair
	$(BIN)/python -m benchmarks.programs

crashes: $(VENV)/.core ## End a batch at 100 random moments, and count the runs lost or done twice
	$(BIN)/python -m benchmarks.crashes

verdicts: $(VENV)/.core ## Count how often each test names a winner where there is none (slow)
	$(BIN)/python -m benchmarks.verdicts

proofs: $(VENV)/.test ## Check 6,000 random models against exact oracles; MODELS=N checks 6N (20 minutes)
	$(BIN)/python -m benchmarks.proofs

mutations: $(VENV)/.test ## Break the kernels and the prover on purpose, and see that the tests notice
	$(BIN)/python -m benchmarks.mutations

ablation: $(VENV)/.core ## Switch off each part of pls in turn, on two cores (50 minutes)
	$(BIN)/python -m benchmarks.ablation

instances: $(VENV)/.core ## Make the 18 shipped instances again
	@seed=0; for size in 25 50; do for tag in n75:-0.75 0:0 p75:0.75; do for copy in 1 2 3; do \
		seed=$$((seed + 1)); \
		$(MDAQAP) generate --size $$size --correlation=$${tag#*:} --seed $$seed \
			--out instances/gen.$$size.$${tag%:*}.$$copy || exit; \
	done; done; done

summary: ## After reproduce: copy its small tables to results/summary/NAME
	mkdir -p results/summary/$(NAME)
	cp '$(RESULTS)/analysis/summary.csv' '$(RESULTS)/analysis/claims.md' results/summary/$(NAME)
	cp '$(firstword $(wildcard $(RESULTS)/analysis/figures/*.difference-1.png))' results/summary/$(NAME)/difference.png

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mdaqap needs Python 3.11 or later; try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench $(VENV)/.tune $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/.core
