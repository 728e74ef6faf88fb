package questions

import "github.com/verdict-bft/verdict/internal/format/vote"

// Outcome is a decided value, and the round of our certificate for it.
type Outcome struct {
	Round uint32
	Value bool
	// Term is the epoch whose members signed that certificate, counted from the cluster's first.
	Term uint16
}

type recordKind uint8

const (
	unknown recordKind = iota
	decided
	parked // Value is our proposal
)

// record is what the archive's index says of a key.
type record struct {
	Outcome
	kind      recordKind
	inherited bool // the parked proposal comes from a handover, and not from our user
}

// The parts of a tag, beside the value in its lowest bit.
const (
	parkedBit    = 1 << 1
	roundShift   = 2
	termShift    = roundShift + 32
	inheritedBit = 1 << (termShift + 16)
)

func (r record) tag() uint64 {
	tag := uint64(r.Round)<<roundShift | uint64(r.Term)<<termShift
	if r.kind == parked {
		tag |= parkedBit
	}
	if r.inherited {
		tag |= inheritedBit
	}
	if r.Value {
		tag |= 1
	}
	return tag
}

func recordOf(tag uint64) record {
	r := record{Outcome: OutcomeOf(tag), kind: decided, inherited: tag&inheritedBit != 0}
	if tag&parkedBit != 0 {
		r.kind = parked
	}
	return r
}

// OutcomeOf unpacks the tag of an entry in FeedStream.
func OutcomeOf(tag uint64) Outcome {
	return Outcome{Round: uint32(tag >> roundShift), Value: tag&1 != 0, Term: uint16(tag >> termShift)}
}

func lookupRecord(a Archive, key vote.Key) (record, error) {
	tag, found, err := a.Lookup(string(key))
	if !found {
		return record{}, err
	}
	return recordOf(tag), nil
}

// Decided returns the decision that an archive holds under a key, if it holds one. It
// needs no engine.
func Decided(a Archive, key vote.Key) (_ Outcome, found bool, err error) {
	r, err := lookupRecord(a, key)
	return r.Outcome, r.kind == decided, err
}
