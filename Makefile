# BENCH holds flags for the benchmark: make bench BENCH="-rows 'tar' -runs 1"
# docs/results/experiments.md explains: make experiment NAME=latency MATRIX=file [SEED=1] [PLOTS=dir]
# The fault simulation: make soak [SEEDS=500] [SEED=n] [COUNT=1] [OVERLAY=name] [PLACEMENT=name]
# Its two halves, which take the same settings: make soak-blocks, make soak-versions
# SEED alone runs that one seed; with SEEDS it is the first. COUNT repeats the run.
# Every fuzz target in turn: make fuzz [FUZZTIME=2m]. A failing input is left in testdata/fuzz.
# docs/guide/install.md explains: make install [PREFIX=/usr/local] [DESTDIR=dir], uninstall, dist, check-install

# Not every shell expands the tilde in MATRIX=~/file.
path = $(if $(filter ~/%,$(firstword $1)),$(HOME)$(patsubst ~%,%,$1),$1)

.PHONY: build install uninstall dist check-install test test-mixed lint fuzz hostile bench bench-scale bench-wan bench-start experiment soak soak-blocks soak-versions

build:
	CGO_ENABLED=0 go build -buildvcs=auto -trimpath -o bin/ ./cmd/...

# After make, sudo make install needs no Go, and writes nothing here.
bin/cfs: go.mod go.sum $(shell find . -type f ! -name '*_test.go' ! -name '*.md' -path './[a-z]*/*' ! -path './bin/*' ! -path './dist/*' ! -path '*/testdata/*')
	$(MAKE) build

install: bin/cfs
install uninstall:
	PREFIX="$(call path,$(PREFIX))" DESTDIR="$(call path,$(DESTDIR))" packaging/install.sh $@

dist:
	@packaging/dist.sh

check-install:
	@packaging/check.sh

test:
	go test -race ./...

# The first release's programs, from this repository's history.
release1 = 8576905
bin/release1/cfs:
	src=$$(mktemp -d) && trap 'rm -rf "$$src"' EXIT && git archive $(release1) | tar -x -C "$$src" && \
		go build -C "$$src" -o "$(CURDIR)/bin/release1/" ./cmd/...

test-mixed: bin/release1/cfs
	CFS_TEST_RELEASE1="$(CURDIR)/bin/release1" go test ./internal/test/e2e -run TestMixed

lint:
	go vet ./...
	GOOS=darwin go build ./...
	golangci-lint run ./...

bench:
	@go run ./lab/bench $(BENCH)

bench-scale:
	@go run ./lab/bench -table scale $(BENCH)

bench-wan:
	@go run ./lab/bench -table wan $(if $(MATRIX),-matrix "$(call path,$(MATRIX))") $(BENCH)

bench-start:
	@go run ./lab/bench -table start $(BENCH)

# A program has a file for each of its experiments. For an unknown name, all list theirs.
labs = ring/internal/lab/experiment dhash/internal/lab/experiment
named = $(strip $(foreach lab,$(labs),$(if $(wildcard $(lab)/$(NAME).go),$(lab))))

experiment:
	@failed=0; for lab in $(or $(named),$(labs)); do \
		go run ./$$lab -matrix "$(call path,$(MATRIX))" -plots "$(call path,$(PLOTS))" $(if $(SEED),-seed "$(SEED)") "$(NAME)" \
			|| $(if $(named),exit,failed=1); \
	done; exit $$failed

soak_flags = -v -timeout 0 -count $(or $(COUNT),1) -args -seed $(or $(SEED),1) \
	-seeds $(or $(SEEDS),$(if $(SEED),1,500)) -overlay "$(OVERLAY)" -placement "$(PLACEMENT)"

soak: soak-blocks soak-versions

soak-blocks:
	@go test ./dhash/internal/lab/soak -run TestSoak $(soak_flags)

soak-versions:
	@go test ./dhash/internal/lab/soak/versions $(soak_flags)

fuzz:
	@failed=0; for target in $$(grep -rEo --include='*_test.go' '^func Fuzz[A-Za-z0-9_]+' . | sed 's/func //' | sort); do \
		echo "$$target"; \
		go test "$$(dirname "$${target%:*}")" -run '^$$' -fuzz "^$${target#*:}\$$" -fuzztime $(or $(FUZZTIME),2m) -fuzzminimizetime 2s || failed=1; \
	done; exit $$failed

hostile:
	go test ./internal/test/e2e -run TestHostile -hostile
