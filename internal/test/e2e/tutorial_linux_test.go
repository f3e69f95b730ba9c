package e2e

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

var (
	shellBlock      = regexp.MustCompile("(?ms)^```sh\n(.*?)^```$")
	promisedOutput  = regexp.MustCompile(`(?m)# prints: (.*)$`)
	loopbackAddress = regexp.MustCompile(`127\.0\.0\.1:\d+`)
)

// The page's commands run as written, in one shell, except that they get free ports.
func TestTutorialDoesWhatItSays(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	page, err := os.ReadFile("../../../docs/guide/tutorial.md")
	w.must(err)
	var commands strings.Builder
	for _, block := range shellBlock.FindAllSubmatch(page, -1) {
		commands.Write(block[1])
	}
	script := w.withFreePorts(commands.String())

	dir, err := w.bed.Mkdir("tutorial")
	w.must(err)
	// The nodes are the shell's children, so the bed cannot end them after a failure.
	const prelude = `trap 'kill -9 $(jobs -p) 2>/dev/null || true' EXIT; cd "$1"; PATH=$2:$PATH` + "\n"
	shell := w.start("bash", "-exc", prelude+script, "bash", dir, filepath.Dir(w.bed.CFS))
	t.Cleanup(func() {
		shell.Signal(syscall.SIGTERM)
		w.exitCode(shell)
	})
	w.must(shell.Succeed())

	promises := promisedOutput.FindAllStringSubmatch(script, -1)
	if len(promises) == 0 {
		t.Fatal("the page promises no output")
	}
	lines := strings.Split(shell.Stdout(), "\n")
	for _, promise := range promises {
		at := slices.Index(lines, promise[1])
		if at < 0 {
			t.Fatalf("the line %q is missing, or out of order, in:\n%s", promise[1], shell.Stdout())
		}
		lines = lines[at+1:]
	}
}

// withFreePorts replaces each loopback address in text with one that is free for
// both TCP and UDP.
func (w world) withFreePorts(text string) string {
	w.Helper()
	free := make(map[string]string)
	for _, written := range loopbackAddress.FindAllString(text, -1) {
		for free[written] == "" {
			tcp, err := net.Listen("tcp", "127.0.0.1:0")
			w.must(err)
			defer tcp.Close() // Held until all are chosen, so that they differ.
			udp, err := net.ListenPacket("udp", tcp.Addr().String())
			if errors.Is(err, syscall.EADDRINUSE) {
				continue
			}
			w.must(err)
			w.must(udp.Close())
			free[written] = tcp.Addr().String()
		}
	}
	return loopbackAddress.ReplaceAllStringFunc(text, func(written string) string { return free[written] })
}
