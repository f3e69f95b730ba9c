package versions

import (
	"context"
	"maps"
	"net/netip"
	"os"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/lab/sim"
	"github.com/cooperative-fs/cfs/dhash/internal/node"
	"github.com/cooperative-fs/cfs/keys"
)

// roomyDisk is the size of a disk that is not full, in bytes.
const roomyDisk = 1 << 40

// fault does one thing to the ring or a home, drawing again if that is not possible now.
func (r *run) fault() {
	faults := []func() bool{
		r.crash, r.powerCut, r.powerCut, r.restart, r.restart, r.restart, r.partition, r.partition, r.heal, r.heal,
		r.restoreHome, r.publishAlone, r.joinStore, r.declareGone, r.declareGone, r.fillDisks, r.freeDisks, r.drain,
	}
	for done := false; !done; {
		done = pick(r, faults)()
	}
	if r.oneIn(3) {
		r.backUpHome()
	}
}

// down returns the members that are not running.
func (r *run) down() []*sim.Host {
	return slices.DeleteFunc(slices.Clone(r.Hosts), func(h *sim.Host) bool { return h.Node != nil || h.Disk == nil || r.stores[h] })
}

// start may fail under faults, and then leaves the host down.
func (r *run) start(h *sim.Host) error {
	err := r.Start(h)
	if err == nil {
		delete(r.stores, h)
		r.ids[h] = h.Client.Self
	}
	r.note("start %d: error %v", h.Index, err)
	return err
}

func (r *run) crash() bool {
	hosts := r.some(r.Members(), (len(r.Members())+1)/2)
	if len(hosts) == 0 {
		return false
	}
	r.note("crash %v", indexes(hosts))
	r.Crash(hosts...)
	return true
}

// powerCut stops the whole ring. Any node may be the first to return.
func (r *run) powerCut() bool {
	r.note("power cut")
	r.Crash(r.Members()...)
	for _, h := range r.some(r.down(), pick(r, []int{1, len(r.Hosts)})) {
		_ = r.start(h)
	}
	return true
}

func (r *run) restart() bool {
	hosts := r.some(r.down(), len(r.Hosts))
	for _, h := range hosts {
		_ = r.start(h)
	}
	return len(hosts) > 0
}

func (r *run) partition() bool {
	hosts := r.some(r.Members(), len(r.Members())-1)
	if len(hosts) == 0 {
		return false
	}
	r.note("cut off %v", indexes(hosts))
	r.side = map[netip.Addr]bool{}
	for _, h := range hosts {
		r.side[h.Addr.Addr()] = true
	}
	r.Partition(slices.Collect(maps.Keys(r.side)))
	return true
}

func (r *run) heal() bool {
	if r.side == nil {
		return false
	}
	r.note("heal")
	r.Heal()
	r.side = nil
	return true
}

// declareGone is an operator who takes the nodes that one member cannot reach for lost.
func (r *run) declareGone() bool {
	if len(r.Members()) == 0 {
		return false
	}
	peer := pick(r, r.Members())
	var (
		away []*sim.Host
		ids  []string
	)
	for _, h := range r.Hosts {
		if id, known := r.ids[h]; known && h.Disk != nil && (h.Node == nil || r.side[h.Addr.Addr()] != r.side[peer.Addr.Addr()]) {
			away, ids = append(away, h), append(ids, id.String())
		}
	}
	if len(away) == 0 {
		return false
	}
	r.pause(2 * repairDelay)
	r.gone = true
	err := r.call(func(ctx context.Context) error {
		_, err := public(peer).ForgetNodes(ctx, ids)
		return err
	})
	r.note("on node %d, declare %v gone: error %v", peer.Index, indexes(away), err)
	if err == nil {
		r.counts.Declared++
	}
	return true
}

// fillDisks leaves some disks a few bytes, or none.
func (r *run) fillDisks() bool {
	hosts, room := r.some(r.Members(), len(r.Hosts)), pick(r, []int64{0, 0, 500, 5000})
	for _, h := range hosts {
		free, total, err := h.Disk.Space()
		r.Must(err)
		h.Disk.SetSize(total - free + room)
		r.note("leave %d bytes free on %d", room, h.Index)
		r.full = true
	}
	return len(hosts) > 0
}

func (r *run) freeDisks() bool {
	if !r.full {
		return false
	}
	r.note("free the disks")
	for _, h := range r.Hosts {
		if h.Disk != nil {
			h.Disk.SetSize(roomyDisk)
		}
	}
	r.full = false
	return true
}

func (r *run) backup() string { return r.homes[0] + ".backup" }

func (r *run) backUpHome() {
	r.note("back up home 0")
	r.Must(os.RemoveAll(r.backup()))
	r.Must(os.CopyFS(r.backup(), os.DirFS(r.homes[0])))
}

// restoreHome puts the first home's backup in the place of either home.
func (r *run) restoreHome() bool {
	if _, err := os.Stat(r.backup()); err != nil {
		return false
	}
	to := r.someHome()
	r.note("restore home %d", to)
	r.Must(os.RemoveAll(r.homes[to]))
	r.Must(os.CopyFS(r.homes[to], os.DirFS(r.backup())))
	return true
}

// publishAlone is a publish with no peer. It goes to the machine's own store, which
// is new, or that of a member that is down.
func (r *run) publishAlone() bool {
	var h *sim.Host
	if down := r.down(); len(down) > 0 && r.oneIn(2) {
		h = pick(r, down)
	} else {
		h = r.newMachine()
	}
	from := r.someHome()
	r.note("in the store of %d with no peer, from home %d:", h.Index, from)
	r.configure = func(opts *node.Options) { opts.Listen, opts.Peers, opts.RingKey = nil, nil, keys.Ring{} }
	err := r.Start(h)
	if err == nil {
		err = r.publish(public(h), from)
	}
	if err != nil {
		r.note("    refused: %v", err)
	}
	r.Stop(h)
	return true
}

// joinStore makes a member of a machine that has not been one.
func (r *run) joinStore() bool {
	i := slices.IndexFunc(r.Hosts, func(h *sim.Host) bool { return r.stores[h] })
	if i < 0 || len(r.Members()) == 0 {
		return false
	}
	_ = r.start(r.Hosts[i])
	return true
}
