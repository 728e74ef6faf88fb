package log

import (
	"encoding/binary"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Waits, in beats.
const (
	checkpointWait = 10 // from the log's growing to a checkpoint that nobody asked for
	rootWait       = 2  // before asking again for signatures
)

// roots gathers checkpoints (rule 10). Signing a root at every height would cost
// each member n-t more checks there, for proofs that are seldom asked for.
type roots struct {
	latest    proof.Checkpoint
	gathering proof.Checkpoint // of size 0 if there is none
	dissent   []int            // the peers that signed another root for that size
	needed    uint64           // the highest index that Prove lacked a proof for
	timer     retry
}

// Prove returns the encoded proof of an entry after Base. If no checkpoint covers the
// index yet, it returns nil, and gathers one. Output.Proven tells when it has.
func (m *Machine) Prove(index uint64) ([]byte, error) {
	latest := m.roots.latest
	if index > latest.Size {
		m.roots.needed, m.dirty = max(m.roots.needed, min(index, m.head.Size)), true
		return nil, nil
	}
	path, err := tlog.ProveRecord(int64(latest.Size), int64(index)-1, &m.tree)
	if err != nil {
		m.dirty = true // if the store has failed, Flush must say so
		return nil, err
	}
	return proof.Proof{Checkpoint: latest, Path: path}.Encode(), nil
}

func (m *Machine) signRoot(size uint64) *signedRoot {
	root := m.tree.root(size)
	return &signedRoot{size, root, m.config.Signer.Sign(proof.RootMessage(m.rules, size, root))}
}

func (m *Machine) tendRoots() {
	m.compareSizes()
	for member := range m.peers {
		if p := &m.peers[member]; p.rootWanted >= max(1, m.base.Size) && p.rootWanted <= m.head.Size {
			if !p.spend(rootCost) {
				m.wakeAt(m.now + m.config.Delay)
				continue
			}
			m.send(member, m.signRoot(p.rootWanted).frame())
			p.rootWanted = 0
		}
	}

	r := &m.roots
	if r.gathering.Size > 0 && r.gathering.Size < m.Trimmed() { // the peers may be unable to sign that
		*r = roots{latest: r.latest, needed: r.needed, timer: immediately}
	}
	if r.gathering.Size == 0 && m.head.Size > r.latest.Size &&
		(r.needed > r.latest.Size || m.runTimer(&r.timer, checkpointWait*m.beat())) {
		own := m.signRoot(m.head.Size)
		r.gathering, r.timer = proof.Checkpoint{Size: own.size, Root: own.root}, immediately
		own.deliver(m, m.config.Self)
	}
	if r.gathering.Size > 0 && m.runTimer(&r.timer, rootWait*m.beat()) {
		request := binary.BigEndian.AppendUint64(newFrame(KindRootRequest, 8), r.gathering.Size)
		for member := range m.peers {
			if m.peers[member].up && !r.signedBy(member) && !slices.Contains(r.dissent, member) {
				m.send(member, request)
			}
		}
	}
}

func (r *roots) signedBy(member int) bool {
	return slices.ContainsFunc(r.gathering.Signatures, func(s proof.Signature) bool { return s.Member == member })
}

// rootRequest asks for a signedRoot. It is answered once the log is that long.
type rootRequest struct {
	alwaysUseful
	size uint64
}

func (q rootRequest) deliver(m *Machine, from int) {
	m.peers[from].rootWanted, m.dirty = q.size, true
}

// signedRoot is a member's word for the root of the log's first size entries.
type signedRoot struct {
	size      uint64
	root      hash
	signature []byte
}

func (s *signedRoot) frame() []byte {
	frame := binary.BigEndian.AppendUint64(newFrame(KindRoot, 8+len(s.root)+1+len(s.signature)), s.size)
	return appendSignature(append(frame, s.root[:]...), s.signature)
}

func (s *signedRoot) check(rules *vote.Rules, from int) error {
	return verify(rules, sign.Check{Member: from, Message: proof.RootMessage(rules, s.size, s.root), Signature: s.signature})
}

func (s *signedRoot) useful(m *Machine, from int) bool {
	r := &m.roots
	return s.size > 0 && s.size == r.gathering.Size && !r.signedBy(from) && !slices.Contains(r.dissent, from)
}

func (s *signedRoot) deliver(m *Machine, from int) {
	r := &m.roots
	if s.root != r.gathering.Root {
		m.noteDissent(from)
		return
	}
	r.gathering.Signatures = append(r.gathering.Signatures, proof.Signature{Member: from, Bytes: s.signature})
	if len(r.gathering.Signatures) == m.rules.Quorum() {
		slices.SortFunc(r.gathering.Signatures, func(a, b proof.Signature) int { return a.Member - b.Member })
		*r = roots{latest: r.gathering, needed: r.needed}
		m.store.put(checkpointKey, 0, proof.Proof{Checkpoint: r.latest}.Encode())
		m.dirty = true
	}
}
