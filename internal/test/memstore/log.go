// Package memstore is a member's disk in memory: a write-ahead log and an archive that keep
// the promises of packages wal and archive, and no more. A crash loses a random
// part of what was not synced. Nothing here is safe for concurrent use.
package memstore

import (
	"math/rand/v2"
	"slices"
)

// Log is a write-ahead log. The zero value is empty.
type Log struct {
	records [][]byte
	synced  int

	replacing   bool
	replacement [][]byte
}

// Append writes records, which are not durable until Sync. It keeps them.
func (l *Log) Append(records [][]byte) { l.records = append(l.records, records...) }

// Replace begins to replace the whole log. That is atomic, and certain after Sync.
func (l *Log) Replace(records [][]byte) { l.replacing, l.replacement = true, slices.Clone(records) }

// Sync makes all that was written durable.
func (l *Log) Sync() {
	if l.replacing {
		l.records = l.replacement
	}
	l.synced, l.replacing, l.replacement = len(l.records), false, nil
}

// Crash keeps what was synced and a random prefix of the rest.
func (l *Log) Crash(random *rand.Rand) {
	l.records = l.records[:l.synced+surviving(random, len(l.records)-l.synced)]
	l.replacing = l.replacing && random.IntN(2) == 0
	l.Sync()
}

// Records returns the content, for replay.
func (l *Log) Records() [][]byte { return l.records }

// surviving picks how many unsynced writes outlive a crash. Losing all is the
// hardest case, so it is the likeliest.
func surviving(random *rand.Rand, unsynced int) int {
	if random.IntN(2) == 0 {
		return 0
	}
	return random.IntN(unsynced + 1)
}
