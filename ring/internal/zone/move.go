package zone

import (
	"errors"
	"slices"
	"time"

	"github.com/cooperative-fs/cfs/keys"
)

var errDeclined = errors.New("the other node declined")

// tend starts the change that the geometry asks for. The caller holds mu, as for consider.
//
// A move takes effect in one step, when the node that must consent puts it in its
// zone map. Before that a crash changes nothing, and after it is a crash like any other.
func (m *Member) tend() {
	job, own := task{kind: "move"}, m.table.Load().own
	if m.tasks[job] || !m.placed(own) || !m.settled(own) {
		return
	}
	move, ok := m.geometry.Tend(m.localState())
	if !ok {
		return
	}
	if move.With == m.id {
		m.write(move.Zones...)
	} else if p := m.peers[move.With]; p != nil {
		addr, l := p.addr, gossip{news: true, purpose: offering, move: m.signed(move.Zones)}
		m.start(job, func() error {
			if _, err := m.send(m.ctx, addr, p, l); err != nil {
				return err
			}
			if now := m.table.Load().zoneMap.Over(l.move[0].Prefix); len(now) > 0 && now[0].version.compare(l.move[0].version) < 0 {
				return errDeclined
			}
			return nil
		})
	}
}

// settled reports whether the member may treat the zones lent to it as its own.
func (m *Member) settled(own Map) bool {
	recent := func(z Zone) bool { return z.Lent() && time.Since(z.borrowed) <= loanGrace }
	return !slices.ContainsFunc(own, Zone.Lent) || !slices.ContainsFunc(own, recent) && m.quorate()
}

// endLoans makes the zones whose owners have stayed away the member's own. It would
// otherwise forget them when it stops, unless the geometry happened to move them.
func (m *Member) endLoans() {
	m.publish()
	for _, z := range m.table.Load().own {
		if z.Lent() && time.Since(z.borrowed) > loanTerm && m.quorate() {
			m.write(z)
		}
	}
	m.publish()
}

// consider makes p's move, if that rests on no old news and the geometry consents.
func (m *Member) consider(move []Zone, p *peer) {
	s := m.localState() // which may forget the peer records of owners outside the zone map
	current := !slices.ContainsFunc(owners(move), func(id keys.Hash) bool { return id != m.id && m.peers[id] == nil })
	for _, z := range move {
		p.owe(z.Prefix)
		current = current && z.version.term >= m.zoneMap.nextTerm(z.Prefix)
	}
	if current && m.geometry.Accepts(s, move) {
		for _, z := range move {
			m.learn(z, nil)
		}
	}
}
