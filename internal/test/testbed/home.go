package testbed

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"syscall"
)

// A Home runs commands as one machine's user would. Its fields may be changed
// between commands.
type Home struct {
	Dir string
	// Prefix goes before each command: "ip netns exec NS", say, or "env K=V".
	// It must exec the command, or signals miss it.
	Prefix []string
	// Flags go after each command, as does --home.
	Flags []string

	bed *Bed
}

// Home returns a new home. With no flags it is an embedded ring of one.
func (b *Bed) Home(flags ...string) *Home {
	return &Home{Dir: b.Path("home"), Flags: flags, bed: b}
}

// Argv returns the command line that runs program in this home.
func (h *Home) Argv(program string, args ...string) []string {
	return slices.Concat(h.Prefix, []string{program}, args, []string{"--home", h.Dir}, h.Flags)
}

// Start starts cfs.
func (h *Home) Start(args ...string) (*Process, error) {
	return h.bed.Start(h.Argv(h.bed.CFS, args...)...)
}

// Run runs cfs and returns its stdout. An exit code other than 0 is an error.
func (h *Home) Run(args ...string) (string, error) { return outputOf(h.Start(args...)) }

// StartPublish starts cfs-publish.
func (h *Home) StartPublish(args ...string) (*Process, error) {
	return h.bed.Start(h.Argv(h.bed.Publish, args...)...)
}

// Publish runs cfs-publish and returns the public key.
func (h *Home) Publish(args ...string) (string, error) {
	key, err := outputOf(h.StartPublish(args...))
	return strings.TrimSuffix(key, "\n"), err
}

// A Status is the output of cfs ring status --json.
type Status struct {
	Survives int
	Nodes    []struct {
		ID, Address   string
		Reachable     bool
		Blocks, Bytes int64
		Repaired      int64
	}
}

// Status describes the ring that the home reaches.
func (h *Home) Status() (Status, error) {
	var status Status
	text, err := h.Run("ring", "status", "--json")
	if err == nil {
		err = json.Unmarshal([]byte(text), &status)
	}
	return status, err
}

// A Mount is a cfs mount process in the foreground.
type Mount struct {
	*Process
	Dir string

	home *Home
}

var mounted = regexp.MustCompile(`msg=mounted `)

// Mount mounts a key on a new directory, and returns once the mount works.
func (h *Home) Mount(key string, flags ...string) (*Mount, error) {
	dir, err := h.bed.Mkdir("mount")
	if err != nil {
		return nil, err
	}
	return h.MountAt(key, dir, flags...)
}

// MountAt is Mount on a given directory, which should lie in the bed.
func (h *Home) MountAt(key, dir string, flags ...string) (*Mount, error) {
	// SIGTERM, since an orphan that is killed leaves a dead mount.
	p, err := h.bed.start(syscall.SIGTERM, h.Argv(h.bed.CFS, append([]string{"mount", key, dir}, flags...)...))
	if err != nil {
		return nil, err
	}
	if _, err := p.Await(mounted); err != nil {
		return nil, err
	}
	return &Mount{Process: p, Dir: dir, home: h}, nil
}

// Unmount runs cfs unmount, and waits for the mount's process to exit cleanly.
func (m *Mount) Unmount() error {
	if _, err := m.home.Run("unmount", m.Dir); err != nil {
		return err
	}
	return m.Succeed()
}
