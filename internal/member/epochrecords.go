package member

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/member/epochs"
	"github.com/verdict-bft/verdict/internal/member/questions"
)

// The records with which a vote log begins, once the members have changed. Each has a term.
const (
	termRecord        = 0x81 // all later records are from that term
	oldEvidenceRecord = 0x82 // and then a proof from that term
)

// oldEvidence is what an earlier engine has held against a member.
type oldEvidence struct {
	epoch *epochs.Epoch
	questions.Evidence
}

func (e oldEvidence) key() string { return e.epoch.Keys[e.Member] }

// epochRecords returns what a vote log of an epoch begins with.
func (m *Member) epochRecords(e *epochs.Epoch) (records [][]byte) {
	if e.Term == 0 {
		return nil
	}
	records = append(records, binary.BigEndian.AppendUint16([]byte{termRecord}, uint16(e.Term)))
	for _, old := range m.handover.evidence {
		records = append(records, append(binary.BigEndian.AppendUint16([]byte{oldEvidenceRecord}, uint16(old.epoch.Term)), old.Proof...))
	}
	return records
}

var errUnknownTerm = errors.New("the vote log is from an epoch that neither the log nor the cluster file knows of: give this member a current cluster file")

// replayInEpoch takes in one record of the vote log.
func (m *Member) replayInEpoch(record []byte) (err error) {
	r := codec.NewReader(record)
	kind := r.Byte()
	if kind != termRecord && kind != oldEvidenceRecord {
		return m.replay(record)
	}
	e := m.Epoch().At(int(r.Uint16()))
	switch {
	case r.Err() != nil || e == nil:
		return errUnknownTerm
	case kind == termRecord:
		m.takeSeat(e)
		m.engine, err = m.newEngine()
		return err
	}
	conflict, err := e.Rules.CheckEvidence(r.Rest())
	if err == nil {
		m.handover.evidence = append(m.handover.evidence, oldEvidence{e, questions.Evidence{Conflict: conflict, Proof: bytes.Clone(r.Rest())}})
	}
	return err
}

// keepEvidence takes over the evidence of an engine that ends.
func (m *Member) keepEvidence() { m.handover.evidence = m.allEvidence() }

// allEvidence returns the first proof against each key, the oldest epoch first.
func (m *Member) allEvidence() []oldEvidence {
	all := slices.Clone(m.handover.evidence)
	for _, e := range m.engine.Evidence() {
		found := oldEvidence{m.seat, e}
		if !slices.ContainsFunc(all, func(old oldEvidence) bool { return old.key() == found.key() }) {
			all = append(all, found)
		}
	}
	return all
}

func (m *Member) appendEvidence(list []api.Evidence) []api.Evidence {
	for _, e := range m.allEvidence() {
		public := e.Public()
		if e.epoch != m.Epoch() {
			public.Signer = e.epoch.Names[e.Member]
		}
		list = append(list, public)
	}
	return list
}
