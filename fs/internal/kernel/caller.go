package kernel

import (
	"os"
	"strconv"
	"strings"
	"syscall"
)

// harmless is the set of signals that by default do not end a process.
const harmless = 1<<(syscall.SIGCHLD-1) | 1<<(syscall.SIGCONT-1) | 1<<(syscall.SIGURG-1) | 1<<(syscall.SIGWINCH-1) |
	1<<(syscall.SIGSTOP-1) | 1<<(syscall.SIGTSTP-1) | 1<<(syscall.SIGTTIN-1) | 1<<(syscall.SIGTTOU-1)

// isDying reports whether a thread will end as soon as its system call returns.
// A thread that cannot be inspected counts as healthy.
func isDying(thread uint32) bool {
	status, err := os.ReadFile("/proc/" + strconv.FormatUint(uint64(thread), 10) + "/status")
	return err == nil && hasFatalSignal(string(status))
}

// hasFatalSignal reads the signal sets in the text of /proc/PID/status.
func hasFatalSignal(status string) bool {
	var pending, deflected uint64
	for line := range strings.Lines(status) {
		field, value, _ := strings.Cut(line, ":")
		set, err := strconv.ParseUint(strings.TrimSpace(value), 16, 64)
		if err != nil {
			continue
		}
		switch field {
		case "SigPnd", "ShdPnd":
			pending |= set
		case "SigBlk", "SigIgn", "SigCgt":
			deflected |= set
		}
	}
	return pending&^deflected&^harmless != 0
}
