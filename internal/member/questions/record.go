package questions

// Outcome is a decided value, and the round of our certificate for it.
type Outcome struct {
	Round uint32
	Value bool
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
	kind recordKind
}

// tag packs a record: the round, then a bit for parked, then the value.
func (r record) tag() uint64 {
	tag := uint64(r.Round) << 2
	if r.kind == parked {
		tag |= 2
	}
	if r.Value {
		tag |= 1
	}
	return tag
}

func recordOf(tag uint64) record {
	r := record{Outcome: OutcomeOf(tag), kind: decided}
	if tag&2 != 0 {
		r.kind = parked
	}
	return r
}

// OutcomeOf unpacks the tag of an entry in FeedStream.
func OutcomeOf(tag uint64) Outcome { return Outcome{Round: uint32(tag >> 2), Value: tag&1 != 0} }
