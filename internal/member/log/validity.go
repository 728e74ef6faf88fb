package log

import (
	"fmt"

	"github.com/verdict-bft/verdict/internal/api"
)

// Validity is an application's check of an entry's data. It runs beside the machine, and
// on several goroutines at once. A nil Validity takes every entry.
type Validity func(data []byte) error

// Admit fails with api.ErrInvalid if the check refuses one of a submission's entries.
func (valid Validity) Admit(s *Submission) error {
	if valid == nil {
		return nil
	}
	i := 0
	for _, data := range s.body.all() {
		i++
		if err := valid(data); err != nil {
			return fmt.Errorf("%w: the validity check refuses entry %d: %w", api.ErrInvalid, i, err)
		}
	}
	return nil
}

// Screen marks the invalid entries of a batch that has come from its sender, so that the
// machine does not echo it. A batch that has an echo quorum is taken all the same.
func (valid Validity) Screen(c Checked) {
	b, isBatch := c.message.(*batch)
	if valid == nil || !isBatch || b.Sender != c.from || b.isOld() {
		return
	}
	position := 0
	for _, p := range b.parcels {
		for _, data := range p.body.all() {
			if valid(data) != nil {
				b.invalid.add(position)
			}
			position++
		}
	}
}
