package testbed

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
)

// A Ring is a ring key and the nodes started with it. Several goroutines may
// use it at once, unless one of them adds or restarts a node.
type Ring struct {
	KeyFile string
	// Nodes includes those that have ended.
	Nodes []*Node

	bed *Bed
}

// Ring starts a ring of n nodes on loopback, and returns once it has formed.
// The flags go to cfs ring init. With n = 0 the caller adds the nodes.
func (b *Bed) Ring(n int, flags ...string) (*Ring, error) {
	r := &Ring{KeyFile: b.Path("ring-key"), bed: b}
	if _, err := b.Home().Run(append([]string{"ring", "init", r.KeyFile}, flags...)...); err != nil {
		return nil, err
	}
	for range n {
		if _, err := r.Add(NodeOptions{}); err != nil {
			return nil, err
		}
	}
	return r, r.Wait(n)
}

// NodeOptions say how a node differs from the usual.
type NodeOptions struct {
	// Home is a new one by default.
	Home *Home
	// Program is the bed's cfs by default.
	Program string
	// Listen is a free port on loopback by default.
	Listen string
	// Prefix is as in [Home], and goes before the home's own.
	Prefix []string
	Flags  []string
}

// A Node is a cfs node process. Changes to its options count from the next
// Restart.
type Node struct {
	*Process
	NodeOptions
	// Addr is where the node serves, as --peer takes it.
	Addr string

	ring *Ring
}

// Add starts a node that joins the running ones, and returns once it serves.
func (r *Ring) Add(opts NodeOptions) (*Node, error) {
	if opts.Home == nil {
		opts.Home = r.bed.Home()
	}
	n := &Node{NodeOptions: opts, ring: r}
	if err := n.start(); err != nil {
		return nil, err
	}
	r.Nodes = append(r.Nodes, n)
	return n, nil
}

// Restart kills the node if it runs, and starts it again on the same home and
// address.
func (n *Node) Restart() error {
	n.Kill()
	return n.start()
}

var serving = regexp.MustCompile(`msg="node is serving" address=(\S+)\s`)

func (n *Node) start() error {
	args := []string{"node", "--listen", cmp.Or(n.Listen, "127.0.0.1:0"), "--ring-key", n.ring.KeyFile}
	argv := n.Home.Argv(cmp.Or(n.Program, n.ring.bed.CFS), slices.Concat(args, n.ring.PeerFlags(), n.Flags)...)
	p, err := n.ring.bed.Start(slices.Concat(n.Prefix, argv)...)
	if err != nil {
		return err
	}
	match, err := p.Await(serving)
	if err != nil {
		return err
	}
	n.Process, n.Addr = p, match[1]
	n.Listen = cmp.Or(n.Listen, n.Addr)
	return nil
}

// Running returns the nodes that have not ended. Frozen ones are among them.
func (r *Ring) Running() []*Node {
	return slices.DeleteFunc(slices.Clone(r.Nodes), func(n *Node) bool { return !n.Running() })
}

// PeerFlags names the first running node, if there is one, as the peer.
func (r *Ring) PeerFlags() []string {
	if running := r.Running(); len(running) > 0 {
		return []string{"--peer", running[0].Addr}
	}
	return nil
}

// Reader returns a new home that knows one running node.
func (r *Ring) Reader() *Home { return r.bed.Home(r.PeerFlags()...) }

// Publisher returns a new home that also has the ring key.
func (r *Ring) Publisher() *Home {
	return r.bed.Home(append(r.PeerFlags(), "--ring-key", r.KeyFile)...)
}

// Wait returns once the first running node sees a ring of exactly n nodes, all
// reachable. It asks under that node's prefix.
func (r *Ring) Wait(n int) error {
	running := r.Running()
	if len(running) < n {
		return fmt.Errorf("a ring of %d cannot form: %d nodes are running", n, len(running))
	}
	if n == 0 {
		return nil
	}
	observer := r.Reader()
	observer.Prefix = slices.Concat(running[0].Prefix, running[0].Home.Prefix)
	return r.bed.Until(func() error {
		status, err := observer.Status()
		if err != nil {
			return err
		}
		reachable := 0
		for _, node := range status.Nodes {
			if node.Reachable {
				reachable++
			}
		}
		if len(status.Nodes) != n || reachable != n {
			return fmt.Errorf("the ring has %d nodes, %d reachable; want %d", len(status.Nodes), reachable, n)
		}
		return nil
	})
}
