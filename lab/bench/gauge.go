package main

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	mebibyte       = 1 << 20
	clientMemory   = 256 * mebibyte
	nodeMemory     = 128 * mebibyte
	memoryPerBlock = 64
)

// A gauge is a use of some resource, which must stay under its bound, or if it is a
// floor, reach it.
type gauge struct {
	name, unit   string
	value, bound float64
	floor        bool
}

func memory(name string, bytes, bound int64) gauge {
	return gauge{name: name, unit: "MiB", value: float64(bytes) / mebibyte, bound: float64(bound) / mebibyte}
}

func (g gauge) met() bool { return g.value < g.bound != g.floor }

func (g gauge) limit() string {
	if g.floor {
		return fmt.Sprintf("at least %.0f", g.bound)
	}
	return fmt.Sprintf("%.0f", g.bound)
}

// strain is 1 at the bound, and more past it.
func (g gauge) strain() float64 {
	if g.floor {
		return g.bound / g.value
	}
	return g.value / g.bound
}

// worst keeps, for each name, the gauge that is nearest its bound or furthest past it.
func worst(gauges []gauge) []gauge {
	var kept []gauge
	index := map[string]int{}
	for _, g := range gauges {
		if i, ok := index[g.name]; !ok {
			index[g.name], kept = len(kept), append(kept, g)
		} else if g.strain() > kept[i].strain() {
			kept[i] = g
		}
	}
	return kept
}

// finalPeak is the most resident memory that an ended process had.
func finalPeak(state *os.ProcessState) int64 {
	return state.SysUsage().(*syscall.Rusage).Maxrss << 10
}

// livePeak is the most resident memory that a running process has had.
func livePeak(pid int) (int64, error) {
	kib, err := procNumber(pid, "status", "VmHWM:", 0)
	return kib << 10, err
}

// loopbackBytes counts what has crossed the loopback device, with IP and UDP headers.
func loopbackBytes(pid int) (int64, error) { return procNumber(pid, "net/dev", " lo:", 0) }

// cpuTime is the user and system time of all of a process's threads.
func cpuTime(pid int) (time.Duration, error) {
	const userField, systemField, tick = 11, 12, 10 * time.Millisecond
	user, err := procNumber(pid, "stat", ") ", userField)
	if err != nil {
		return 0, err
	}
	system, err := procNumber(pid, "stat", ") ", systemField)
	return time.Duration(user+system) * tick, err
}

// procNumber reads a field, counted from 0, after the marker in a file of /proc.
func procNumber(pid int, file, marker string, field int) (int64, error) {
	path := fmt.Sprintf("/proc/%d/%s", pid, file)
	text, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(text), marker)
	fields := strings.Fields(rest)
	if field >= len(fields) {
		return 0, fmt.Errorf("%s has no %q: the process may have ended", path, marker)
	}
	return strconv.ParseInt(fields[field], 10, 64)
}
