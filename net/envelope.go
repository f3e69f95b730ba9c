package net

import (
	"encoding/binary"

	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net/internal/auth"
	"github.com/cooperative-fs/cfs/net/wire"
)

// A requestEnvelope is what goes round the body of a request.
type requestEnvelope struct {
	op     Op
	access Access

	grant keys.Grant // with Writers access only

	// Unless the access is Anyone. The token repeats that of the packets, which
	// ties the signature to the sender's address.
	token     uint64
	challenge uint64
	nonce     auth.Nonce

	body []byte
}

// marshal signs with seal unless the access is Anyone.
func (env *requestEnvelope) marshal(room *wire.Buffer, seal *auth.Seal) []byte {
	b := room.Reserve(len(env.body) + maxEnvelope)[:0]
	b = append(b, byte(env.op), byte(env.access))
	if env.access == Anyone {
		return append(b, env.body...)
	}
	if env.access == Writers {
		terms := env.grant.Bytes()
		b = append(b, terms[:]...)
	}
	b = binary.BigEndian.AppendUint64(b, env.token)
	b = binary.BigEndian.AppendUint64(b, env.challenge)
	b = append(b, env.nonce[:]...)
	return seal.Sign(env.nonce, append(b, env.body...))
}

// parseRequest does not check the signature.
func parseRequest(message []byte) (requestEnvelope, error) {
	r := wire.NewReader(message)
	env := requestEnvelope{op: Op(r.Byte()), access: Access(r.Byte())}
	switch env.access {
	case Anyone:
		env.body = r.Rest()
	case Writers:
		var terms [keys.GrantSize]byte
		copy(terms[:], r.Take(len(terms)))
		env.grant = keys.GrantFromBytes(terms)
		fallthrough
	case Members:
		env.token, env.challenge = r.Uint64(), r.Uint64()
		copy(env.nonce[:], r.Take(len(env.nonce)))
		env.body = withoutTag(r)
	default:
		return env, ErrMalformed
	}
	return env, r.Finish()
}

func withoutTag(r *wire.Reader) []byte {
	rest := r.Rest()
	if len(rest) < auth.TagSize {
		r.Fail()
		return nil
	}
	return rest[:len(rest)-auth.TagSize]
}

// An outcome is the first byte of a reply.
type outcome uint8

// The first three come from a handler and are signed if the request was. The
// others come before the request has been authenticated, and cannot be.
const (
	answered  outcome = iota
	failed            // the body is the handler's error
	unparsed          // the handler could not read the body
	garbled           // the envelope could not be read
	denied            // not signed with the ring key
	stale             // sign again, under the challenge in this reply
	unoffered         // no such op or access in this version
	expired           // the write grant has ended
	greeted           // answered, to a caller that had no token; one comes before the body
)

func (o outcome) signed() bool { return o <= unparsed }

// A replyEnvelope is what goes round the body of a reply.
type replyEnvelope struct {
	outcome   outcome
	challenge uint64 // to sign the next request under
	place     Coordinate
	body      []byte
}

// marshal signs with seal unless that is nil.
func (env *replyEnvelope) marshal(room *wire.Buffer, seal *auth.Seal, request auth.Nonce) []byte {
	b := room.Reserve(len(env.body) + maxEnvelope)[:0]
	b = append(b, byte(env.outcome))
	b = append(append(binary.BigEndian.AppendUint64(b, env.challenge), env.place[:]...), env.body...)
	if seal == nil {
		return b
	}
	return seal.Sign(request.Reply(), b)
}

// parseReply checks the signature unless seal is nil.
func parseReply(message []byte, seal *auth.Seal, request auth.Nonce) (replyEnvelope, error) {
	r := wire.NewReader(message)
	env := replyEnvelope{outcome: outcome(r.Byte()), challenge: r.Uint64()}
	copy(env.place[:], r.Take(len(env.place)))
	if seal == nil || !env.outcome.signed() {
		env.body = r.Rest()
		return env, r.Finish()
	}
	if !seal.Verify(request.Reply(), message) {
		return env, ErrDenied
	}
	env.body = withoutTag(r)
	return env, r.Finish()
}
