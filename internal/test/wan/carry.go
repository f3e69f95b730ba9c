package wan

import (
	"bytes"
	"container/heap"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"time"
)

// A packet waits in the schedule twice: to reach its receiver's link, then to cross it.
type packet struct {
	due     time.Time
	to      int
	data    []byte
	crossed bool
}

// A schedule holds no more than the links let through in the longest delay.
type schedule []*packet

func (s schedule) Len() int           { return len(s) }
func (s schedule) Less(i, j int) bool { return s[i].due.Before(s[j].due) }
func (s schedule) Swap(i, j int)      { s[i], s[j] = s[j], s[i] }
func (s *schedule) Push(p any)        { *s = append(*s, p.(*packet)) }
func (s *schedule) Pop() any {
	last := (*s)[len(*s)-1]
	*s = (*s)[:len(*s)-1]
	return last
}

// parseHeader returns no address for what is not an IP packet.
func parseHeader(data []byte) (to netip.Addr, fragment bool) {
	const moreOrOffset, fragmentHeader = 0x3fff, 44
	switch {
	case len(data) >= 20 && data[0]>>4 == 4:
		return netip.AddrFrom4([4]byte(data[16:])), binary.BigEndian.Uint16(data[6:])&moreOrOffset != 0
	case len(data) >= 40 && data[0]>>4 == 6:
		return netip.AddrFrom16([16]byte(data[24:])), data[6] == fragmentHeader
	}
	return netip.Addr{}, false
}

// collect takes what a host sends across its uplink.
func (n *Network) collect(from int) {
	h, buffer := n.Hosts[from], make([]byte, 1<<16)
	for {
		size, err := h.tun.Read(buffer)
		if err != nil {
			return
		}
		addr, fragment := parseHeader(buffer[:size])
		to, ok := n.byAddr[addr]
		if !ok {
			continue
		}
		h.sent[to].Add(1)
		if fragment {
			n.fragments.Add(1)
		}
		shape := n.shape.Load()
		left, ok := h.Up.send(time.Now(), size, shape.mbit(from))
		if !ok || rand.Float64() < shape.Loss {
			continue
		}
		select {
		case n.inFlight <- &packet{due: left.Add(shape.delay(from, to)), to: to, data: bytes.Clone(buffer[:size])}:
		case <-n.closed:
			return
		}
	}
}

// deliver takes each packet across its receiver's downlink when it is due.
func (n *Network) deliver() {
	var waiting schedule
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	for {
		select {
		case p := <-n.inFlight:
			heap.Push(&waiting, p)
		case <-timer.C:
		case <-n.closed:
			return
		}
		for len(waiting) > 0 && time.Until(waiting[0].due) <= 0 {
			p := heap.Pop(&waiting).(*packet)
			h := n.Hosts[p.to]
			if p.crossed {
				_, _ = h.tun.Write(p.data) // A failed write is one more lost packet.
			} else {
				p.due, p.crossed = h.Down.send(p.due, len(p.data), n.shape.Load().mbit(p.to))
				if p.crossed {
					heap.Push(&waiting, p)
				}
			}
		}
		if len(waiting) > 0 {
			timer.Reset(time.Until(waiting[0].due))
		}
	}
}
