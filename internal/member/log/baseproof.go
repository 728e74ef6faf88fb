package log

import (
	"encoding/binary"
	"slices"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// A member keeps the signatures of t+1 members on each of its bases. One backup of a trimmed
// log can then prove where it starts.

const baseDomain = "verdict/2/log/base\x00"

// maxBaseGatherings is how often a member asks for them. Its peers may be past that base.
const maxBaseGatherings = 3

// baseProofKey names the signatures on the base at a height.
func baseProofKey(height uint64) string { return numberedKey('Z', height, 0) }

// offeredBase is a base that the member offers to its peers.
type offeredBase struct {
	*Base
	gatherings int // that are left
}

// Offer tells the machine which bases its member offers. It attests to those.
func (m *Machine) Offer(bases []*Base) {
	before := m.offered
	m.offered, m.dirty = nil, true
	for _, b := range bases {
		o := offeredBase{b, maxBaseGatherings}
		if i := slices.IndexFunc(before, func(o offeredBase) bool { return o.Base == b }); i >= 0 {
			o = before[i]
		}
		m.offered = append(m.offered, o)
	}
}

func (b *Base) signed(rules *vote.Rules) []byte {
	offer := b.Offer()
	return append(append(signedBytes(rules, baseDomain, len(offer.Hash)), offer.Hash[:]...), eraTag(rules)...)
}

func (b *Base) subject() []byte { return binary.BigEndian.AppendUint64(nil, b.Height) }

func (m *Machine) baseFact(subject string) []byte {
	for _, o := range m.offered {
		if string(o.subject()) == subject {
			return o.signed(m.rules)
		}
	}
	return nil
}

func (m *Machine) tendBaseProofs() {
	for i := range m.offered {
		o := &m.offered[i]
		if o.gatherings < 0 || m.linkedPeers() < m.rules.Tolerated() {
			continue
		}
		t := topic{TrimRecord, string(o.subject())}
		signatures := m.attestations.done[t]
		if signatures == nil && o.gatherings > 0 && !m.attestations.isGathering(t) {
			o.gatherings--
			signatures = m.Attest(t.kind, o.subject())
		}
		if signatures != nil {
			record := codec.AppendCount(nil, len(signatures))
			for _, s := range signatures {
				record = appendSignature(codec.AppendCount(record, s.Member), s.Bytes)
			}
			m.store.put(baseProofKey(o.Height), 0, record)
			o.gatherings, m.promised = -1, true // a backup has only what is synced
		}
	}
}

func (m *Machine) linkedPeers() (count int) {
	for i := range m.peers {
		if m.peers[i].up {
			count++
		}
	}
	return count
}

// hasProof reports whether a store that may be a liar's has t+1 true signatures on a base.
func (b *Base) hasProof(store *records, rules *vote.Rules) bool {
	record, _ := store.get(baseProofKey(b.Height))
	r := newReader(rules.Members, record)
	checks := make([]sign.Check, r.Count(rules.Members))
	for i := range checks {
		checks[i] = sign.Check{Member: r.member(), Message: b.signed(rules), Signature: r.signature()}
		if i > 0 && checks[i].Member <= checks[i-1].Member {
			return false
		}
	}
	return r.End() == nil && len(checks) > rules.Tolerated() && verify(rules, checks...) == nil
}
