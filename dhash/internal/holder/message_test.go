package holder

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/dhash/internal/disk"
	"github.com/cooperative-fs/cfs/dhash/internal/store"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

var sample = keys.NewBlock([]byte("fourteen bytes"))

// script is a conversation with an empty holder, in hexadecimal.
var script = []struct {
	op             net.Op
	request, reply string
}{
	{opStat, "KEY", "00"},
	{opPut, "KEY 0e 05 666f 7465", "00"},
	{opStat, "KEY KEY", "05 05"},
	{opGet, "64 KEY 07 01", "05 0e 04 7465"},
	{opGet, "01 KEY 07 00", "05 0e 00"},
	{opGetSigned, "KEY", ""},
	{opList, "63 0000000000000000 ffffffffffffffff", "KEY 05"},
	{opDigest, "63 0000000000000000 ffffffffffffffff 73 0000000000000000 ffffffffffffffff", "00 6aa1a4160685a157 0000000000000000"},
	{opHeal, "KEY 0e 01 ffff", "00"},
	{opFold, "KEY", "05 0e ffff0000000000000000000000000000 74650000000000000000000000000000"},
	{opTrim, "KEY 01", "00"},
	{opTrim, "KEY 04", "00"},
	{opStat, "KEY", "04"},
}

func decode(t testing.TB, text string) []byte {
	b, err := hex.DecodeString(strings.NewReplacer(" ", "", "KEY", sample.Key().String()).Replace(text))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func newServer(t testing.TB) *Server {
	st, err := store.Open(store.Options{Disk: disk.NewMemory(), Capacity: 64 << 20})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { st.Close() })
	return NewServer(keys.Hash{}, st)
}

func TestWireFormatNeverChanges(t *testing.T) {
	s := newServer(t)
	for _, step := range script {
		reply, err := s.serve(step.op, decode(t, step.request), nil)
		if err != nil || !bytes.Equal(reply, decode(t, step.reply)) {
			t.Errorf("op %d %s: got %x, %v", step.op, step.request, reply, err)
		}
	}
	if got := AppendRecord(nil, sample, 5); !bytes.Equal(got, decode(t, script[1].request)) {
		t.Errorf("put is %x", got)
	}
	if got := appendWants(nil, 100, []Want{{sample.Key(), 7, 1}}); !bytes.Equal(got, decode(t, script[3].request)) {
		t.Errorf("get is %x", got)
	}
}

func FuzzServe(f *testing.F) {
	for _, step := range script {
		f.Add(uint8(step.op), decode(f, step.request))
	}
	s := newServer(f)
	f.Fuzz(func(t *testing.T, op uint8, body []byte) {
		if _, ok := operations[net.Op(op)]; ok {
			if reply, _ := s.serve(net.Op(op), body, nil); len(reply) > net.MaxMessage {
				t.Errorf("reply of %d bytes", len(reply))
			}
		}
	})
}

func FuzzParseReplies(f *testing.F) {
	f.Add(decode(f, script[3].reply))
	f.Fuzz(func(t *testing.T, body []byte) {
		if items, err := parseItems(body); err == nil && len(appendItems(nil, items)) > len(body) {
			t.Errorf("read %d items from %d bytes", len(items), len(body))
		}
		_, _ = parseFolds(body)
		_, _ = parseStatus(body)
		_, _ = parseInspection(body)
		answers, err := parseAnswers(body)
		for _, a := range answers {
			if err == nil && len(a.Data) != Bytes(a.Size, a.Sent) {
				t.Errorf("accepted %+v", a)
			}
		}
	})
}
