package log

import (
	"crypto/sha256"
	"strconv"
	"strings"

	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Era is the life of a cluster since it was last restored as a whole. The members
// have then forgotten echoes and votes that a liar may have kept. With those it could
// settle a height in the old way at one member, or have a batch accepted that nobody
// holds. So each era has its own echoes, and its own names for the log's instances.
//
// A cluster that was never restored is in the zero Era, which changes nothing.
type Era struct {
	tag string
	// The heights up to floor were settled in earlier eras. A member that lacks them
	// gets them from its peers' outlines, and must never agree on them afresh.
	floor uint64
}

// NamePlan returns the name of a restore that keeps the heights up to one. It is the
// value of Rules.Restore from then on.
func NamePlan(fingerprint string, height uint64) string {
	return fingerprint + "-" + strconv.FormatUint(height, 10)
}

// EraOf returns the era of a cluster.
func EraOf(rules *vote.Rules) Era {
	// A name that no restore made is still an era of its own, with no floor.
	floor, _ := strconv.ParseUint(rules.Restore[strings.LastIndex(rules.Restore, "-")+1:], 10, 64)
	return Era{eraTag(rules), floor}
}

func eraTag(rules *vote.Rules) string {
	if rules.Restore == "" {
		return ""
	}
	const size = 8 // the plans of one cluster need only differ
	sum := sha256.Sum256([]byte(rules.Restore))
	return string(sum[:size])
}

// Key names a slot's instance. It reports false if the slot has none in this era.
func (e Era) Key(slot Slot) (vote.Key, bool) {
	return slot.Key() + vote.Key(e.tag), slot.Height > e.floor
}

// SlotOf is the inverse of Key. It reports false for any other key.
func (e Era) SlotOf(key vote.Key) (Slot, bool) {
	plain, tagged := strings.CutSuffix(string(key), e.tag)
	slot, ok := SlotOf(vote.Key(plain))
	return slot, tagged && ok && slot.Height > e.floor
}
