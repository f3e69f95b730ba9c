package node

import (
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/ring"
)

// The memory is saved soon after the start, then less and less often. A member
// also saves it when its ranges change, since it will return to them after a crash.
const (
	firstSave = time.Second
	lastSave  = 2 * time.Minute

	memoryVersion = 1
)

// A Memory is the file in which a node keeps its coordinate and the nodes that it
// knows, for its next start. All of it is a hint.
type Memory struct {
	Disk disk.Disk // nil for none
	Name string
}

// IsEmpty reports whether no ring is remembered.
func (m Memory) IsEmpty() bool {
	_, routes := m.load()
	return len(routes) == 0
}

func (m Memory) load() (place net.Coordinate, routes []byte) {
	if m.Disk == nil {
		return place, nil
	}
	data, err := disk.ReadFile(m.Disk, m.Name)
	if err != nil || len(data) < 1+len(place) || data[0] != memoryVersion {
		return place, nil
	}
	return net.Coordinate(data[1:]), data[1+len(place):]
}

// keep saves the memory from time to time, and once more when stop is called.
func (m Memory) keep(ep *net.Endpoint, overlay ring.Overlay, log *slog.Logger) (stop func() error) {
	stopping := make(chan struct{})
	var saver sync.WaitGroup
	saver.Go(func() {
		var saved []ring.Range
		var glances <-chan time.Time
		if _, member := overlay.Self(); member {
			glances = time.Tick(firstSave)
		}
		for wait, last := firstSave, false; !last && m.Disk != nil; wait = min(2*wait, lastSave) {
			for timer, due := time.After(wait), false; !due; {
				select {
				case <-timer:
					due = true
				case <-glances:
					due = !slices.Equal(overlay.Ranges(), saved)
				case <-stopping:
					due, last = true, true
				}
			}
			saved = overlay.Ranges()
			place := ep.Coordinate()
			if err := disk.WriteFile(m.Disk, m.Name, append(append([]byte{memoryVersion}, place[:]...), overlay.Memory()...)); err != nil {
				log.Debug("known routes not saved", "error", err)
			}
		}
	})
	return func() error {
		close(stopping)
		saver.Wait()
		return nil
	}
}
