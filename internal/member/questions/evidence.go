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

// keepEvidence keeps the first conflict of each member. One proves it faulty,
// and more would let it fill our disk.
func (e *Engine) keepEvidence(in *instance, r ref) {
	member := int(r.signer)
	if _, known := e.evidence[member]; known {
		return
	}
	other := in.find(member, r.round, !r.value)
	proof := vote.EncodeEvidence(other.source.batch.Excerpt(int(other.index)), r.source.batch.Excerpt(int(r.index)))
	e.evidence[member] = Evidence{vote.Conflict{Member: member, Key: in.key, Round: r.round}, proof}
	e.log.records = append(e.log.records, append([]byte{evidenceRecord}, proof...))
	e.reportFault(member, "signed both values in one round")
}

func (e *Engine) reportFault(member int, fault string) {
	if e.config.OnFault != nil {
		e.config.OnFault(member, fault)
	}
}

// Evidence returns what is held against members, in their order.
func (e *Engine) Evidence() []Evidence {
	var all []Evidence
	for _, member := range slices.Sorted(maps.Keys(e.evidence)) {
		all = append(all, e.evidence[member])
	}
	return all
}
