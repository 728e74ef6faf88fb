package dkg

import (
	"crypto/sha256"
	"encoding"
	"encoding/binary"
	"slices"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/format/codec"
)

// outcome is what every member signs at the end.
type outcome struct {
	cluster    digest
	transcript digest
	keys       *threshold.PublicKeys
}

// pending is an outcome that this member has signed, and its shares of it.
type pending struct {
	outcome
	shares   *threshold.SecretShares
	setAside bool // the member has dealt in a later session
}

// receipt is an outcome with every member's signature. It is public.
type receipt struct {
	outcome
	signatures [][]byte
}

func (o *outcome) digest() digest { return sha256.Sum256(o.append([]byte(outcomeDomain))) }

func (r *receipt) done() *done { return &done{outcome: r.digest(), signatures: r.signatures} }

func (o *outcome) append(data []byte) []byte {
	return appendText(slices.Concat(data, o.cluster[:], o.transcript[:]), o.keys)
}

func (p *pending) encode() []byte {
	return codec.AppendBool(appendText(p.append(nil), p.shares), p.setAside)
}

func (r *receipt) encode() []byte { return appendSignatures(r.append(nil), r.signatures) }

func appendText(data []byte, keys encoding.TextMarshaler) []byte {
	text, _ := keys.MarshalText() // only empty keys fail
	return append(binary.BigEndian.AppendUint32(data, uint32(len(text))), text...)
}

func decodePending(data []byte) (*pending, error) {
	r := reader{Reader: codec.NewReader(data)}
	p := &pending{outcome: r.outcome(), shares: new(threshold.SecretShares)}
	r.text(p.shares)
	p.setAside = r.Bool()
	return p, r.End()
}

// decodeReceipt returns one signature for each member of the keys, unchecked.
func decodeReceipt(data []byte) (*receipt, error) {
	r := reader{Reader: codec.NewReader(data)}
	o := r.outcome()
	r.members = o.keys.Members()
	return &receipt{outcome: o, signatures: perMember(r, r.signature)}, r.End()
}

func (r reader) outcome() outcome {
	o := outcome{cluster: r.digest(), transcript: r.digest(), keys: new(threshold.PublicKeys)}
	r.text(o.keys)
	return o
}

func (r reader) text(keys encoding.TextUnmarshaler) {
	if err := keys.UnmarshalText(r.Bytes(int(r.Uint32()))); err != nil {
		r.Fail(err)
	}
}
