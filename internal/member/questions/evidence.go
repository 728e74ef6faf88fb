package questions

import (
	"maps"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Evidence is a proof that a member signed both values in one round.
type Evidence struct {
	vote.Conflict
	Proof []byte
}

// Public returns the evidence as users see it, and as they can verify it.
func (e Evidence) Public() api.Evidence {
	return api.Evidence{Member: e.Member, Name: e.Name(), Round: e.Round, Proof: slices.Clone(e.Proof)}
}

// dossier holds what is known against faulty members.
type dossier struct {
	*env
	voteLog   *voteLog
	conflicts map[int]Evidence
	badShare  []bool // by member
}

func newDossier(e *env, l *voteLog) *dossier {
	return &dossier{env: e, voteLog: l, conflicts: map[int]Evidence{}, badShare: make([]bool, e.core.Members)}
}

// keepConflict keeps the first conflict of each member. One proves it faulty,
// and more would let it fill our disk.
func (d *dossier) keepConflict(in *instance, r ref) {
	member := int(r.signer)
	if _, known := d.conflicts[member]; known {
		return
	}
	other := in.votes.find(member, r.round, !r.value)
	proof := vote.EncodeEvidence(other.source.batch.Excerpt(int(other.index)), r.source.batch.Excerpt(int(r.index)))
	d.conflicts[member] = Evidence{vote.Conflict{Member: member, Key: in.key, Round: r.round}, proof}
	d.voteLog.records = append(d.voteLog.records, d.conflicts[member].record())
	d.report(member, "signed both values in one round")
}

func (d *dossier) keepBadShare(member int) {
	d.badShare[member] = true
	d.report(member, "signed a bad threshold share")
}

func (d *dossier) report(member int, fault string) {
	if d.config.OnFault != nil {
		d.config.OnFault(member, fault)
	}
}

func (e Evidence) record() []byte { return append([]byte{evidenceRecord}, e.Proof...) }

func (d *dossier) replay(proof []byte) error {
	conflict, err := d.config.Rules.CheckEvidence(proof)
	if err == nil {
		d.conflicts[conflict.Member] = Evidence{conflict, slices.Clone(proof)}
	}
	return err
}

// Evidence returns what is held against members, in their order.
func (e *Engine) Evidence() []Evidence {
	var all []Evidence
	for _, member := range slices.Sorted(maps.Keys(e.evidence.conflicts)) {
		all = append(all, e.evidence.conflicts[member])
	}
	return all
}

// BadShare reports whether a member has been caught signing a bad share.
func (e *Engine) BadShare(member int) bool { return e.evidence.badShare[member] }
