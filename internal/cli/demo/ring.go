package demo

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/keys"
)

const (
	formTimeout = 2 * time.Minute
	formPoll    = 50 * time.Millisecond

	// servingMark comes before the address in the log of a node that is ready.
	servingMark = `msg="node is serving" address=`
)

// A ring is some cfs node processes on loopback.
type ring struct {
	program string
	keyFile string
	nodes   []node
	logs    sync.WaitGroup
}

// A node is one cfs node process of the demo's ring.
type node struct {
	process *exec.Cmd
	address string
}

// startRing returns once the ring knows all n nodes.
func startRing(ctx context.Context, dir string, n int) (*ring, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return nil, err
	}
	r := &ring{program: program, keyFile: filepath.Join(dir, "ring.key")}
	err = keys.NewRing(keys.RingSettings{}).Save(r.keyFile)
	for i := 0; i < n && err == nil; i++ {
		err = r.add(ctx, filepath.Join(dir, strconv.Itoa(i+1)))
	}
	if err == nil {
		err = r.form(ctx)
	}
	if err != nil {
		r.stop()
		return nil, err
	}
	return r, nil
}

func (r *ring) add(ctx context.Context, home string) error {
	process := exec.Command(r.program, "node", "--home", home, "--listen", "127.0.0.1:0", "--ring-key", r.keyFile)
	if len(r.nodes) > 0 {
		process.Args = append(process.Args, "--peer", r.nodes[0].address)
	}
	// The user's settings are for another ring.
	process.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "CFS_") })
	process.SysProcAttr = nodeAttributes()
	log, err := process.StderrPipe()
	if err != nil {
		return err
	}
	if err := process.Start(); err != nil {
		return fmt.Errorf("start a node: %w", err)
	}
	r.nodes = append(r.nodes, node{process: process})
	defer context.AfterFunc(ctx, func() { _ = process.Process.Kill() })()

	last := "it ended without a word"
	for lines := bufio.NewScanner(log); lines.Scan(); {
		last = lines.Text()
		if _, address, ok := strings.Cut(last, servingMark); ok {
			r.nodes[len(r.nodes)-1].address = address
			r.logs.Go(func() { _, _ = io.Copy(io.Discard, log) })
			return nil
		}
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	return fmt.Errorf("start a node: %s", escape.Text(last))
}

// form waits until a reader finds every node, so that the publish uses them all.
func (r *ring) form(ctx context.Context) error {
	reader, err := dhash.Open(ctx, dhash.Options{Peers: r.addresses()})
	if err != nil {
		return err
	}
	defer reader.Close()
	for deadline := time.Now().Add(formTimeout); time.Now().Before(deadline); {
		if status, err := reader.Status(ctx); err == nil && len(status.Nodes) == len(r.nodes) {
			return nil
		}
		select {
		case <-time.After(formPoll):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return fmt.Errorf("the nodes did not form a ring within %v; try fewer --nodes", formTimeout)
}

func (r *ring) addresses() []string {
	addresses := make([]string, len(r.nodes))
	for i, n := range r.nodes {
		addresses[i] = n.address
	}
	return addresses
}

// stop kills the nodes outright, since their stores are about to be removed.
func (r *ring) stop() {
	for _, n := range r.nodes {
		_ = n.process.Process.Kill() // The user may have done so already.
	}
	r.logs.Wait()
	for _, n := range r.nodes {
		_ = n.process.Wait()
	}
}
