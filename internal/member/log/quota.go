package log

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/codec"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// This file limits each member's bytes in the log, if the members have agreed to.

const (
	// batchCharge is what a batch with entries or records counts as, beyond those. Without
	// it, a liar's batches of one byte would fill the disks well within its quota.
	batchCharge = 256
	// smallRecords is the size of a batch of records that no quota keeps out. A member that
	// is over its quota must still be able to approve a trim, or a higher quota.
	smallRecords = 1 << 10
	// recordRoom is how many units a member's larger records may take beyond its quota.
	recordRoom = 16
)

func init() {
	Register(QuotaRecord, RecordSpec{
		MaxBody: 8,
		Check: func(_ *vote.Rules, _ int, body []byte) error {
			if len(body) != 8 {
				return errors.New("a quota is not 8 bytes long")
			}
			return nil
		},
		New: func(Config) Handler { return &quotaHandler{} },
	})
}

// EncodeQuota returns the body of a record that approves a quota. Zero bytes is no quota.
func EncodeQuota(bytes uint64) []byte { return binary.BigEndian.AppendUint64(nil, bytes) }

// quotaHandler sets a quota once it is the latest that n-t members have approved.
type quotaHandler struct {
	bytes     uint64
	approvals map[string]uint64 // by member's key, of other quotas than the one in force
}

func (q *quotaHandler) Load(state []byte) error {
	*q = quotaHandler{approvals: map[string]uint64{}}
	if state == nil {
		return nil
	}
	r := codec.NewReader(state)
	q.bytes = r.Uint64()
	for range r.Count(maxMembers) {
		key := string(r.Bytes(int(r.Uint16())))
		q.approvals[key] = r.Uint64()
	}
	return r.End()
}

func (q *quotaHandler) Save() []byte {
	data := codec.AppendCount(EncodeQuota(q.bytes), len(q.approvals))
	for _, key := range slices.Sorted(maps.Keys(q.approvals)) {
		data = binary.BigEndian.AppendUint64(append(codec.AppendCount(data, len(key)), key...), q.approvals[key])
	}
	return data
}

func (q *quotaHandler) Apply(s *Step, r Record) error {
	bytes := binary.BigEndian.Uint64(r.Body)
	if bytes == q.bytes {
		delete(q.approvals, r.Key)
		return nil
	}
	q.approvals[r.Key] = bytes
	support := 0
	for _, approved := range q.approvals {
		if approved == bytes {
			support++
		}
	}
	if support >= s.Rules.Quorum() {
		q.bytes = bytes
		clear(q.approvals)
	}
	return nil
}

func (*quotaHandler) EndHeight(*Step) bool { return false }

// BeginEpoch keeps the quota, and drops the approvals that wait.
func (q *quotaHandler) BeginEpoch(*Step) { clear(q.approvals) }

func (m *Machine) quotas() *quotaHandler { return m.agreed.handlers[QuotaRecord].(*quotaHandler) }

// Quota returns how many bytes each member may have in the log, or 0 for any number.
func (m *Machine) Quota() uint64 { return m.quotas().bytes }

// QuotaApproval returns the other quota that a member has approved, if there is one.
func (m *Machine) QuotaApproval(member int) (bytes uint64, found bool) {
	bytes, found = m.quotas().approvals[m.agreed.keys[member]]
	return bytes, found
}

// BytesOf returns how many of the log's bytes count against a member's quota. Those up to
// Base no longer do.
func (m *Machine) BytesOf(member int) uint64 { return m.agreed.Written[member] - m.freed[member] }

func (m *Machine) isOverQuota(member, extra int) bool {
	return m.Quota() > 0 && m.BytesOf(member)+uint64(extra) > m.Quota()
}

func (b *batch) hasEntries() bool {
	return slices.ContainsFunc(b.parcels, func(p *parcel) bool { return p.count > 0 })
}

// exceedsQuota is the rule for a peer's batch. It allows a unit more than checkQuota does,
// so that it refuses an honest peer only just after the quota or the log's start has moved.
func (m *Machine) exceedsQuota(b *batch) bool {
	room := m.config.Unit
	if !b.hasEntries() {
		if b.load.bytes <= smallRecords {
			return false
		}
		room += recordRoom * m.config.Unit
	}
	used := m.BytesOf(b.Sender)
	return m.Quota() > 0 && used > m.Quota() && used-m.Quota() > uint64(room)
}

// checkQuota refuses entries that would take this member beyond its quota.
func (m *Machine) checkQuota(c content) error {
	if len(c.leaves) == 0 || !m.isOverQuota(m.config.Self, m.queue.own.bytes+c.load().bytes) {
		return nil
	}
	return fmt.Errorf("%w: it has %d bytes in the log, and its quota is %d; trim the log, or have the members raise the quota",
		api.ErrFull, m.BytesOf(m.config.Self), m.Quota())
}
