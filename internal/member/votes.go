package member

import (
	"bytes"
	"errors"
	"slices"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

// journalRecord starts a record that the ordered log keeps in the vote log. The
// engine's own kinds count up from 1.
const journalRecord = 0x80

// voteLog holds what this member has signed, until that is decided and archived.
type voteLog struct {
	file      *wal.Log
	replaceAt int64    // the size beyond which the next write replaces the file
	journal   [][]byte // the ordered log's records, for the next write
	replayed  [][]byte // those that the file held at the start
	syncs     api.Histogram
}

func (m *Member) replay(record []byte) error {
	m.config.OnVoteReplay(record)
	if len(record) > 0 && record[0] == journalRecord {
		m.votes.replayed = append(m.votes.replayed, bytes.Clone(record[1:]))
		return nil
	}
	if len(record) > 0 && record[0] == archiveLengthRecord {
		return m.checkArchiveLength(record)
	}
	return m.engine.Replay(record)
}

// keep has records written no later than any vote that is cast from now on.
func (v *voteLog) keep(journal [][]byte) {
	for _, record := range journal {
		v.journal = append(v.journal, append([]byte{journalRecord}, record...))
	}
}

// MaySpareVotes reports whether the messages that have already arrived could make
// the VoteWriter's work needless. A host may let the Intake go first.
func (m *Member) MaySpareVotes() bool { return m.engine.MaySpareVotes() }

// beginVoteWrite signs the votes that have piled up. They leave, and proposals are
// acknowledged, only once the job has finished.
func (m *Member) beginVoteWrite() *Job {
	v := &m.votes
	journal := v.journal
	v.journal = nil
	if v.file.Size() > v.replaceAt {
		return m.beginVoteLogReplacement(slices.Concat(m.epochRecords(m.seat), m.engine.Rewrite(), m.archiveLength(), journal))
	}
	records, began := append(journal, m.engine.Flush()...), m.now
	if len(records) == 0 {
		m.votesSynced()
		return nil
	}
	m.config.OnVoteWrite(records)
	return diskJob("saving votes", func() error { return v.file.Commit(records) }, func() {
		v.syncs.Observe((m.now - began).Seconds())
		m.votesSynced()
	})
}

// beginVoteLogReplacement leaves out the decided instances and the log's earlier
// records. They may go only once the archives have them durably.
func (m *Member) beginVoteLogReplacement(records [][]byte) *Job {
	v, decisions, log := &m.votes, m.decisions.archive, m.log.archive
	write := func() error {
		if err := errors.Join(decisions.Sync(), log.Sync()); err != nil {
			return err
		}
		return v.file.Rewrite(records)
	}
	m.config.OnVoteWrite(records)
	return diskJob("saving votes", write, func() {
		// What is still undecided must not be rewritten at every flush.
		v.replaceAt = m.config.Limits.VoteLogGrowth + 2*v.file.Size()
		m.votesSynced()
	})
}

func (m *Member) votesSynced() {
	m.config.OnVoteSync()
	m.engine.Synced(m.now)
	m.config.OnDurable()
}
