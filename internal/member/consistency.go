package member

import (
	"errors"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/proof"
)

// ProveConsistency proves that the log extends an earlier checkpoint, at least up to
// a size that LogHead has given. If there is no such proof yet, it returns nil and
// gathers one: try again after OnLog. It fails with api.ErrInvalid, api.ErrUnknown,
// api.ErrConflict or api.ErrTrimmed, or with api.ErrClosed if the store fails, which stops the member.
func (m *Member) ProveConsistency(earlier api.Checkpoint, size uint64) (*proof.Consistency, error) {
	if earlier.Size > 0 && earlier.Size < m.LogFirst()-1 {
		return nil, m.refuseTrimmed(earlier.Size)
	}
	proven, err := m.log.machine.ProveConsistency(earlier, size)
	if err == nil || errors.Is(err, api.ErrInvalid) || errors.Is(err, api.ErrUnknown) || errors.Is(err, api.ErrConflict) {
		return proven, err
	}
	m.FailLog(err)
	return nil, api.ErrClosed
}
