package log

import (
	"fmt"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/limit"
)

var errOldRules = fmt.Errorf("%w: the log still follows its old rules", api.ErrInvalid)

// NewRules reports whether the next height to settle follows the new rules.
func (m *Machine) NewRules() bool { return false }

// GoOnWithout stores this member's consent to start the new rules without a member.
// The consent is durable once the store is synced. It fails with api.ErrInvalid.
func (m *Machine) GoOnWithout(int) error { return errOldRules }

// PrepareCall is Prepare for entries that have one idempotency key between them.
func PrepareCall(string, [][]byte) (*Submission, error) { return nil, errOldRules }

// Footprint returns the use of each queue and buffer.
func (m *Machine) Footprint() []limit.Use {
	return []limit.Use{{What: "bytes of entries that wait to be ordered", Used: m.queue.own.bytes, Limit: MaxQueuedBytes}}
}
