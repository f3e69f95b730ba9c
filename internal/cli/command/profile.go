package command

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/pprof"
)

// startProfiling writes PROGRAM-PID.cpu and PROGRAM-PID.heap in $CFS_PROFILE, if
// that is set. They are complete when stop returns.
func startProfiling(program string) (stop func(), err error) {
	dir := os.Getenv("CFS_PROFILE")
	if dir == "" {
		return func() {}, nil
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, fmt.Errorf("$CFS_PROFILE: %w", err)
	}
	base := filepath.Join(dir, fmt.Sprintf("%s-%d", program, os.Getpid()))
	cpu, err := os.Create(base + ".cpu")
	if err != nil {
		return nil, fmt.Errorf("$CFS_PROFILE: %w", err)
	}
	heap, err := os.Create(base + ".heap")
	if err == nil {
		err = pprof.StartCPUProfile(cpu)
	}
	if err != nil {
		cpu.Close()
		heap.Close()
		return nil, fmt.Errorf("$CFS_PROFILE: %w", err)
	}
	return func() {
		pprof.StopCPUProfile()
		if err := errors.Join(cpu.Close(), pprof.WriteHeapProfile(heap), heap.Close()); err != nil {
			report(os.Stderr, program, fmt.Errorf("$CFS_PROFILE: %w", err))
		}
	}, nil
}
