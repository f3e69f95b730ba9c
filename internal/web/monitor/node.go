package monitor

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/client/status"
	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/internal/web/monitor/page"
)

// peerPollInterval is how often a node that is alone looks whether it still is.
const peerPollInterval = time.Second

// A member gives a node's health and metrics from the node's own state, with no
// call to another node. It is safe for concurrent use.
type member struct {
	node     *dhash.Node
	storeDir string
	// expectsPeers says that the node is meant to have others. One that has lost
	// them all looks just like the first of a new ring.
	expectsPeers atomic.Bool
}

// ShowNode serves the status page, health and metrics of a member with those settings.
func (s *Server) ShowNode(node *dhash.Node, settings home.Settings) {
	m := &member{node: node, storeDir: settings.Home.StoreDir()}
	m.expectsPeers.Store(len(settings.Peers) > 0)
	s.running.Go(func() { m.awaitFirstPeer(s.life) })
	mux := http.NewServeMux()
	page.Register(s.life, mux, node, m.health)
	s.serve(mux, m.health, m.measure)
}

func (m *member) awaitFirstPeer(ctx context.Context) {
	for ticks := time.Tick(peerPollInterval); len(m.node.Stats().Links) == 0; {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
	m.expectsPeers.Store(true)
}

func (m *member) health(ctx context.Context) error {
	self, err := m.node.Inspect(ctx, "")
	if err != nil {
		return err
	}
	var problems []error
	if err := unix.Access(m.storeDir, unix.W_OK); err != nil {
		problems = append(problems, fmt.Errorf("the store cannot be written: %w", err))
	} else if self.Full {
		problems = append(problems, errors.New("the store is full"))
	}
	if self.Twin != "" {
		problems = append(problems, fmt.Errorf("two nodes run with one identity: this one at %s, and another at %s", self.Address, self.Twin))
	}
	if answering, _ := status.Answering(self.Links); answering > 0 {
		m.expectsPeers.Store(true)
	} else if m.expectsPeers.Load() {
		problems = append(problems, errors.New("no other node of the ring answers"))
	}
	return errors.Join(problems...)
}

func (m *member) measure(ctx context.Context, out samples) {
	stats := m.node.Stats()
	out.network(stats)
	out.counter("node_denied_requests_total", "Requests refused for want of the ring key.", stats.Network.Denied)
	self, err := m.node.Inspect(ctx, "")
	if err != nil {
		return // cfs_healthy says so
	}
	out.gauge("node_blocks", "Blocks of which the store has fragments or a copy.", self.Blocks)
	out.gauge("node_store_bytes", "Bytes in the store.", self.Bytes)
	out.gauge("node_capacity_bytes", "Bytes that the store may hold.", self.Capacity)
	out.gauge("node_tended_blocks", "Content blocks whose first holder this node is.", self.Tended)
	out.gauge("node_short_blocks", "Tended blocks that await repair.", self.Short)
	out.gauge("node_unreadable_blocks", "Tended blocks with too few fragments within reach.", self.Unreadable)
	if self.Tended > self.Unreadable {
		out.gauge("node_weakest_survives", "Node losses that the least safe readable tended block survives.", int64(self.Weakest))
	}
	out.counter("node_lost_records_total", "Records found missing or damaged in the store.", self.LostRecords)
	out.counter("node_repaired_blocks_total", "Blocks mended.", self.Repaired)
	out.counter("node_repair_bytes_total", "Bytes listed, fetched and sent by repair.", self.RepairBytes)
}
