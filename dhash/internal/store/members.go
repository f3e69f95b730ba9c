package store

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io/fs"
	"slices"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

const (
	// membersName is the file of [Store.Members].
	membersName = "members"
	// HoldersName is a file of the IDs of the recent holders of this node's keys,
	// end to end. Repair writes it.
	HoldersName = "holders"

	// maxDeparted bounds the members that are remembered though they no longer
	// count. Each adds some 50 bytes to a reply that every write asks for.
	maxDeparted = 256
)

// A Standing says whether a remembered member is still needed.
type Standing uint8

// The standings. They are stored and sent as these numbers.
const (
	// Counted members make up the count of which a write needs a majority.
	Counted Standing = iota
	// Replaced members stayed away until repair had done without them. They may
	// yet return with a root, so garbage collection still waits for them.
	Replaced
	// Gone members were drained, or an operator has said that they will not return.
	Gone
)

// A Member is another node of the ring, as this one remembers it.
type Member struct {
	ring.Node // with its last address, if that is known
	Standing  Standing
	// Since is when the standing last changed, in Unix nanoseconds; zero if it
	// never has. It orders what different nodes remember of one member.
	Since int64
}

// AppendMembers appends the form in which members are stored and sent.
func AppendMembers(b []byte, members []Member) []byte {
	b = binary.AppendUvarint(b, uint64(len(members)))
	for _, m := range members {
		b = wire.AppendAddr(append(b, m.ID[:]...), m.Addr)
		b = binary.AppendUvarint(append(b, byte(m.Standing)), uint64(m.Since))
	}
	return b
}

// ReadMembers reads what [AppendMembers] wrote.
func ReadMembers(r *wire.Reader) (members []Member) {
	for range r.Count(min(r.Len(), MaxMet+maxDeparted)) {
		m := Member{ring.Node{ID: r.Hash(), Addr: r.Addr()}, Standing(r.Byte()), int64(r.Uvarint())}
		if m.Standing > Gone {
			r.Fail()
		}
		members = append(members, m)
	}
	return members
}

// Members returns the other nodes that the store remembers, in order of ID.
func (s *Store) Members() ([]Member, error) {
	s.remembering.Lock()
	defer s.remembering.Unlock()
	err := s.loadMembers()
	return slices.Clone(s.members), err
}

// EditMembers lets edit change [Store.Members], and returns once the result is on
// disk. After a failure they are as before.
func (s *Store) EditMembers(edit func(map[keys.Hash]Member)) error {
	s.remembering.Lock()
	defer s.remembering.Unlock()
	if err := s.loadMembers(); err != nil {
		return err
	}
	byID := map[keys.Hash]Member{}
	for _, m := range s.members {
		byID[m.ID] = m
	}
	edit(byID)
	members := bounded(byID)
	if slices.Equal(members, s.members) {
		return nil
	}

	// Whoever counts for writes may hold a root, and so must be waited for by a collection.
	var counted, gone []keys.Hash
	for _, m := range members {
		switch m.Standing {
		case Counted:
			counted = append(counted, m.ID)
		case Gone:
			gone = append(gone, m.ID)
		case Replaced:
		}
	}
	if err := s.saveMembers(members); err != nil {
		return err
	}
	s.members = members
	return errors.Join(s.addMet(counted), s.removeMet(gone))
}

// bounded lists members in order of ID, without those that departed longest ago.
func bounded(byID map[keys.Hash]Member) []Member {
	var counted, departed []Member
	for _, m := range byID {
		if m.Standing == Counted {
			counted = append(counted, m)
		} else {
			departed = append(departed, m)
		}
	}
	slices.SortFunc(departed, func(a, b Member) int { return cmp.Or(cmp.Compare(b.Since, a.Since), a.ID.Compare(b.ID)) })
	members := slices.Concat(counted[:min(len(counted), MaxMet)], departed[:min(len(departed), maxDeparted)])
	slices.SortFunc(members, func(a, b Member) int { return a.ID.Compare(b.ID) })
	return members
}

func (s *Store) saveMembers(members []Member) error {
	return disk.WriteFile(s.opts.Disk, membersName, seal(AppendMembers(nil, members)))
}

func (s *Store) loadMembers() error {
	if s.membersLoaded {
		return nil
	}
	file, err := disk.ReadFile(s.opts.Disk, membersName)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	body, sound := unseal(file)
	r := wire.NewReader(body)
	members := ReadMembers(r)
	// A store of release 1 has no list, and starts with none: it cannot tell a drained
	// node from an absent one. A fork that this lets through is kept, and joined.
	if err == nil && (!sound || r.Finish() != nil) {
		s.opts.Logger.Warn("the list of members is damaged, and is made anew", "store", s.opts.Disk.String())
		members, err = s.inferMembers()
		if err != nil {
			return err
		}
		if len(members) > 0 {
			// Repair forgets absent holders in time. On a full disk they are inferred again.
			_ = s.saveMembers(members)
		}
	}
	s.members, s.membersLoaded = members, true
	return nil
}

// inferMembers is for a store whose list is damaged. Of the nodes
// that it has met, those count that were lately among its holders.
func (s *Store) inferMembers() ([]Member, error) {
	met, err := s.Met()
	if err != nil {
		return nil, err
	}
	recent := map[string]bool{}
	holders, _ := disk.ReadFile(s.opts.Disk, HoldersName) // without it, all count
	for id := range slices.Chunk(holders, len(keys.Hash{})) {
		recent[string(id)] = true
	}
	byID := map[keys.Hash]Member{}
	for _, id := range met {
		if len(recent) == 0 || recent[string(id[:])] {
			byID[id] = Member{Node: ring.Node{ID: id}}
		}
	}
	return bounded(byID), nil
}
