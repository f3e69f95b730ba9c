package holder

import (
	"context"
	"encoding/binary"
	"errors"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/cooperative-fs/cfs/dhash/internal/fault"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
	"github.com/cooperative-fs/cfs/net/wire"
	"github.com/cooperative-fs/cfs/ring"
)

// A Server answers for the contents of a store. It is safe for concurrent use.
type Server struct {
	// What the node's repair has done: blocks repaired, and bytes fetched and sent.
	Repaired, RepairBytes atomic.Int64
	// Census is what it last found of the blocks that it looks after.
	Census atomic.Pointer[Census]

	// Hot, if set before Register, is told the keys of each Get, and says whether they are hot.
	Hot func([]keys.Hash) bool

	id     keys.Hash
	store  *store.Store
	shared bool // on a network, where there is repair to keep room for

	// signing is held from reading a signed block to replacing it. It is a
	// channel because the holder waits for the disk.
	signing chan struct{}
	forked  map[keys.Hash]bool // guarded by signing

	readAt   atomic.Int64 // when a reader last asked for fragments, in Unix nanoseconds
	draining atomic.Bool

	drainState atomic.Uint32 // a DrainState

	// For the status. Both are nil until the node has them.
	endpoint *net.Endpoint
	overlay  atomic.Pointer[ring.Overlay]
}

// NewServer returns the server of the node with that ID.
func NewServer(id keys.Hash, st *store.Store) *Server {
	return &Server{id: id, store: st, signing: make(chan struct{}, 1), forked: map[keys.Hash]bool{}}
}

// An operation is one kind of call.
type operation struct {
	access net.Access
	serve  func(*Server, []byte) ([]byte, error) // nil for a Get
}

var operations = map[net.Op]operation{
	opStat:      {net.Anyone, (*Server).stat},
	opPut:       {net.Writers, (*Server).putNew},
	opGet:       {net.Anyone, nil},
	opPutSigned: {net.Writers, (*Server).putSigned},
	opGetSigned: {net.Anyone, (*Server).getSigned},
	opStatus:    {net.Anyone, (*Server).status},
	opInspect:   {net.Anyone, (*Server).inspect},
	opMembers:   {net.Anyone, (*Server).members},
	opInherit:   {net.Members, (*Server).inherit},

	opPutFreeing: {net.Writers, (*Server).putFreeing},

	opGetBranches: {net.Anyone, (*Server).getBranches},
	opMerge:       {net.Writers, (*Server).merge},

	opDropSigned:  {net.Members, (*Server).dropSigned},
	opStoredBytes: {net.Anyone, (*Server).storedBytes},

	opGetForRepair: {net.Anyone, nil},
	opPutForRepair: {net.Members, (*Server).put},
	opDigest:       {net.Members, (*Server).digest},
	opList:         {net.Members, (*Server).list},
	opFold:         {net.Members, (*Server).fold},
	opHeal:         {net.Members, (*Server).heal},
	opTrim:         {net.Members, (*Server).trim},

	opPin:     {net.Members, withKeys((*store.Store).Pin)},
	opCondemn: {net.Members, withKeys((*store.Store).Condemn)},
	opPardon:  {net.Members, withKeys((*store.Store).Pardon)},
	opPart:    {net.Members, withKeys((*store.Store).Part)},
	opAttend:  {net.Members, (*Server).attend},
	opPurge:   {net.Members, (*Server).purge},
	opCompact: {net.Members, (*Server).compact},
}

// Register makes ep answer from s.
func (s *Server) Register(ep *net.Endpoint) {
	s.shared, s.endpoint = true, ep
	for op, o := range operations {
		ep.HandleBulk(op, o.access, func(ctx context.Context, _ netip.AddrPort, body []byte, room *wire.Buffer) ([]byte, error) {
			if err := checkGrant(net.GrantOf(ctx), op, body); err != nil {
				return nil, err
			}
			return s.serve(op, body, room)
		})
	}
}

// serve answers one of the operations, perhaps in room.
func (s *Server) serve(op net.Op, body []byte, room *wire.Buffer) ([]byte, error) {
	switch op {
	case opGet:
		s.readAt.Store(time.Now().UnixNano())
		return s.get(body, room)
	case opGetForRepair:
		return s.get(body, room)
	default:
		return operations[op].serve(s, body)
	}
}

// Idle returns how long it is since a reader asked for fragments.
func (s *Server) Idle() time.Duration { return time.Since(time.Unix(0, s.readAt.Load())) }

// SetDraining has the server refuse new fragments as if it were full, or not.
func (s *Server) SetDraining(on bool) { s.draining.Store(on) }

func (s *Server) stat(body []byte) ([]byte, error) {
	list, err := parseKeys(body)
	if err != nil {
		return nil, err
	}
	infos, err := s.store.Spared(list)
	reply := make([]byte, 0, 2*len(infos))
	for _, info := range infos {
		reply = binary.AppendUvarint(reply, info.Mask)
	}
	return reply, err
}

func (s *Server) putNew(body []byte) ([]byte, error) {
	if s.shared && !s.store.HasRoom(len(body)) {
		return verdictOf(fault.ErrFull)
	}
	return s.put(body)
}

func (s *Server) put(body []byte) ([]byte, error) {
	records, err := parseRecords(body)
	if err != nil {
		return nil, err
	}
	if s.draining.Load() {
		return verdictOf(fault.ErrFull)
	}
	return verdictOf(s.store.Put(records))
}

func verdictOf(err error) ([]byte, error) {
	if errors.Is(err, fault.ErrFull) {
		return []byte{byte(full)}, nil
	}
	return []byte{byte(stored)}, err
}

func (s *Server) get(body []byte, room *wire.Buffer) ([]byte, error) {
	budget, wants, err := parseWants(body)
	if err != nil {
		return nil, err
	}
	budget = min(budget, net.MaxMessage-len(wants)*AnswerOverhead)
	list := make([]keys.Hash, len(wants))
	for i := range wants {
		list[i] = wants[i].Key
	}
	reply := room.Reserve(budget + len(wants)*AnswerOverhead)[:0]
	err = s.store.Read(list, func(i int, rec store.Record) {
		var used int
		reply, used = appendAnswer(reply, wants[i], rec, budget)
		budget -= used
	})
	if s.Hot != nil && s.Hot(list) && len(wants) < MaxKeys && len(reply) < net.MaxMessage {
		reply = append(reply, 0) // one empty answer too many is the warning
	}
	return reply, err
}
