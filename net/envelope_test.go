package net

import (
	"bytes"
	"errors"
	"testing"

	"github.com/cooperative-fs/cfs/net/internal/auth"
)

func TestSignedReplyCannotBeAltered(t *testing.T) {
	seal, nonce := auth.NewSeal([32]byte{1}, 7), auth.NewNonce()
	message := (&replyEnvelope{body: []byte("stored")}).marshal(nil, seal, nonce)
	if env, err := parseReply(message, seal, nonce); err != nil || string(env.body) != "stored" {
		t.Fatalf("got %q, %v", env.body, err)
	}
	if _, err := parseReply(message, seal, auth.NewNonce()); !errors.Is(err, ErrDenied) {
		t.Errorf("as the reply to another request: %v", err)
	}
	for i := range message {
		altered := bytes.Clone(message)
		altered[i] ^= 1
		if _, err := parseReply(altered, seal, nonce); err == nil {
			t.Errorf("a change to byte %d went unnoticed", i)
		}
	}
}

func FuzzEnvelope(f *testing.F) {
	seal := auth.NewSeal([32]byte{1}, 7)
	f.Add((&requestEnvelope{op: 1, body: []byte("x")}).marshal(nil, nil))
	f.Add((&requestEnvelope{op: 1, access: Members, body: []byte("x")}).marshal(nil, seal))
	f.Fuzz(func(t *testing.T, message []byte) {
		if env, err := parseRequest(message); err == nil && len(env.marshal(nil, seal)) != len(message) {
			t.Errorf("request %x changes length when written again", message)
		}
		if env, err := parseReply(message, seal, auth.Nonce{}); err == nil && env.outcome == answered {
			t.Errorf("reply %x passed for signed", message)
		}
	})
}
