package relay

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"

	"github.com/cooperative-fs/cfs/dhash"
	"github.com/cooperative-fs/cfs/internal/history/gc"
	"github.com/cooperative-fs/cfs/keys"
)

const version = 1

// A code says what a message is. The comments give the fields of each call,
// and after the arrow those of its codeDone.
type code byte

const (
	codeGreeting code = iota + 1 // a greeting in JSON
	codeWorking                  // the reply is still to come
	codeDone
	codeFailed // kind, text

	codePut         // each block -> a receipt in JSON
	codeHas         // keys -> a byte for each, a receipt in JSON
	codeGet         // keys -> each block
	codePrefetch    // keys
	codeStoreSigned // the signed value
	codeGetSigned   // public key -> the signed value
	codeStatus      // -> the status in JSON
	codeYield
	codeCheck  // keys -> their healths in JSON
	codeRepair // the same
	codeDrain
	codeEpoch   // -> the epoch in JSON
	codeCollect // the options in JSON -> the outcome in JSON
	codePutHash // the block
	codeStats   // -> the stats in JSON
	codeInspect // -> the inspection in JSON

	codeGetBranches // public key -> each signed value
	codeMergeSigned // the signed value

	codeCheckSigned   // the signed value -> its copies in JSON
	codeRepairSigned  // the same
	codeListSigned    // -> the signed values in JSON
	codeRemoveSigned  // public key, keys
	codeStoredBytes   // keys -> their size in JSON
	codeCheckWritable // public key
	codeForgetNodes   // IDs in JSON -> the nodes in JSON

	codePutFreeing // as codePut
)

// A greeting tells a client which run of a server it has reached, and whether
// that server is a member of a ring.
type greeting struct {
	// Instance tells a server from the next one on the same socket.
	Instance uint64 `json:"instance"`
	Member   bool   `json:"member"`
}

// A message is sent as its version, its code, the number of fields (2 bytes),
// the length of each (4 bytes) and then the fields, which are never copied.
type message struct {
	code   code
	fields [][]byte
}

var errMalformed = errors.New("malformed message on the home's socket")

func (m message) write(w io.Writer) error {
	head := binary.BigEndian.AppendUint16([]byte{version, byte(m.code)}, uint16(len(m.fields)))
	for _, field := range m.fields {
		head = binary.BigEndian.AppendUint32(head, uint32(len(field)))
	}
	buffers := append(net.Buffers{head}, m.fields...)
	_, err := buffers.WriteTo(w)
	return err
}

func readMessage(r io.Reader) (message, error) {
	var head [4]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return message{}, err
	}
	if head[0] != version {
		return message{}, fmt.Errorf("another version of cfs is using this home; upgrade both and restart it: %w", dhash.ErrVersion)
	}
	count := int(binary.BigEndian.Uint16(head[2:]))
	if count > maxBlocks {
		return message{}, errMalformed
	}
	lengths := make([]byte, 4*count)
	if _, err := io.ReadFull(r, lengths); err != nil {
		return message{}, err
	}
	var total uint64
	for i := range count {
		total += uint64(binary.BigEndian.Uint32(lengths[4*i:]))
	}
	if total > maxMessage {
		return message{}, errMalformed
	}
	body := make([]byte, total)
	if _, err := io.ReadFull(r, body); err != nil {
		return message{}, err
	}
	m := message{code(head[1]), make([][]byte, count)}
	for i := range count {
		n := binary.BigEndian.Uint32(lengths[4*i:])
		m.fields[i], body = body[:n:n], body[n:]
	}
	return m, nil
}

const keySize = len(keys.Hash{})

func packKeys(hashes []keys.Hash) []byte {
	field := make([]byte, 0, keySize*len(hashes))
	for _, key := range hashes {
		field = append(field, key[:]...)
	}
	return field
}

func unpackKeys(fields [][]byte, limit int) ([]keys.Hash, error) {
	if len(fields) != 1 || len(fields[0])%keySize != 0 || len(fields[0])/keySize > limit {
		return nil, errMalformed
	}
	hashes := make([]keys.Hash, len(fields[0])/keySize)
	for i := range hashes {
		hashes[i] = keys.Hash(fields[0][i*keySize:])
	}
	return hashes, nil
}

func packBlocks(blocks []keys.Block) [][]byte {
	fields := make([][]byte, len(blocks))
	for i, block := range blocks {
		fields[i] = block.Bytes()
	}
	return fields
}

func unpackBlocks(fields [][]byte) []keys.Block {
	blocks := make([]keys.Block, len(fields))
	for i, field := range fields {
		blocks[i] = keys.NewBlock(field)
	}
	return blocks
}

// unpackSigned verifies the signature.
func unpackSigned(fields [][]byte) (dhash.Signed, error) {
	if len(fields) != 1 {
		return dhash.Signed{}, errMalformed
	}
	return dhash.ParseSigned(fields[0])
}

// inJSON are the types that are sent as JSON.
type inJSON interface {
	greeting | dhash.Receipt | dhash.Status | []dhash.Health | uint64 | dhash.CollectOptions | gc.Outcome |
		dhash.Stats | dhash.Inspection | []string | []dhash.NodeStatus | dhash.Copies | [][]byte | int64
}

func unpackJSON[T inJSON](fields [][]byte) (value T, err error) {
	if len(fields) != 1 || json.Unmarshal(fields[0], &value) != nil {
		return value, errMalformed
	}
	return value, nil
}
