package questions

import (
	"encoding/binary"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/storage/archive"
)

// Transient keeps the decisions that are forgotten in the end: those of the log's
// instances. Users' questions never are. The caller syncs it whenever it must sync the
// Archive for a rewrite of the vote log.
type Transient interface {
	// Forgotten reports whether an instance is over for good, whatever its value was. That
	// must be durable no later than the next rewrite of the vote log.
	Forgotten(key vote.Key) bool
	// Takes reports whether a new decision belongs here, and not in the Archive.
	Takes(key vote.Key) bool

	Put(key vote.Key, tag uint64, payload []byte)
	Tag(key vote.Key) (tag uint64, found bool, err error)
	Payload(key vote.Key) (payload []byte, found bool, err error)

	// PutBatch keeps a vote batch for as long as any of some decisions. Its id is above 0.
	PutBatch(keys []vote.Key, batch []byte) (id uint64, err error)
	// Outlasts reports whether a vote batch, or none for id 0, is kept for as long as a decision.
	Outlasts(id uint64, key vote.Key) bool
	Batch(id uint64) ([]byte, error)
}

// Forget drops the undecided instances that Config.Transient has forgotten. Our peers may
// have too, and so they might never be decided here.
func (e *Engine) Forget() {
	for _, in := range slices.Clone(e.table.schedule) {
		if !in.question() && e.config.Transient.Forgotten(in.key) {
			e.table.move(in, dropped)
		}
	}
}

// mayBeTransient reports whether to look in Config.Transient before the archive.
func (h *history) mayBeTransient(key vote.Key) bool {
	return key.Namespace() != vote.UserNamespace && h.config.Transient != nil
}

// lookupTransient takes a forgotten instance for decided, so that we never vote there again.
func (h *history) lookupTransient(key vote.Key) (r record, found bool) {
	if h.config.Transient.Forgotten(key) {
		return record{kind: decided}, true
	}
	tag, found, err := h.config.Transient.Tag(key)
	h.fail(err)
	return recordOf(tag), found || err != nil
}

// storeTransient is store for the decisions that Config.Transient takes. It returns the others.
func (h *history) storeTransient(decisions []decision, stored func(*instance)) (others []decision) {
	t := h.config.Transient
	takes := func(d decision) bool { return h.mayBeTransient(d.in.key) && t.Takes(d.in.key) }
	if !slices.ContainsFunc(decisions, takes) {
		return decisions
	}
	var taken []decision
	for _, d := range decisions {
		if takes(d) {
			taken = append(taken, d)
		} else {
			others = append(others, d)
		}
	}
	cuts := h.storeTransientBatches(taken)
	for _, d := range taken {
		var payload []byte
		for _, r := range d.certificate {
			s, index := r.source, int(r.index)
			if !t.Outlasts(s.transient, d.in.key) {
				s, index = cuts[s].locate(index)
			}
			payload = binary.AppendUvarint(binary.AppendUvarint(payload, s.transient), uint64(index))
		}
		// An instance of the log belongs to one epoch, so its tag needs no term.
		outcome := Outcome{Round: d.in.outcome.Round, Value: d.in.outcome.Value}
		t.Put(d.in.key, record{Outcome: outcome, kind: decided}.tag(), payload)
		stored(d.in)
	}
	return others
}

// storeTransientBatches is storeBatches for Config.Transient.
func (h *history) storeTransientBatches(decisions []decision) cuttings {
	t, unstored := h.config.Transient, h.refs[:0]
	keys := make([]vote.Key, len(decisions))
	for i, d := range decisions {
		keys[i] = d.in.key
		for _, r := range d.certificate {
			if !t.Outlasts(r.source.transient, d.in.key) {
				unstored = append(unstored, r)
			}
		}
	}
	cuts := cuttings{}
	bySource(unstored, func(s *source, indexes []int) {
		b := s.toStore(indexes)
		id, err := t.PutBatch(keys, b.Append(make([]byte, 0, b.Size())))
		if h.fail(err); b == s.batch {
			s.transient = id
		} else {
			cuts[s] = cutting{&source{batch: b, transient: id}, indexes}
		}
	})
	h.refs = recycle(unstored)
	return cuts
}

// transientRecords reads a Transient as certificates read an archive.
type transientRecords struct{ Transient }

func (t transientRecords) Blob(id uint64) ([]byte, error) { return t.Batch(id) }

func (t transientRecords) Get(key string) (entry archive.Entry, found bool, err error) {
	if entry.Tag, found, err = t.Tag(vote.Key(key)); found {
		entry.Payload, found, err = t.Payload(vote.Key(key))
	}
	return entry, found, err
}

// TransientCertificate is Certificate for a decision in a Transient.
func TransientCertificate(t Transient, key vote.Key) ([]byte, error) {
	return encodeCertificate(transientRecords{t}, key)
}
