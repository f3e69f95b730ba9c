# BENCH holds flags for the benchmark: make bench BENCH="-rows 'tar' -runs 1"

.PHONY: build test lint bench bench-scale

build:
	go build -o bin/ ./cmd/...

test:
	go test -race ./...

lint:
	go vet ./...
	golangci-lint run ./...

bench:
	@go run ./internal/bench $(BENCH)

bench-scale:
	@go run ./internal/bench -table scale $(BENCH)
