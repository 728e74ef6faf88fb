package backup

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// Plan is what a restore of the whole cluster will keep and lose. The same backups
// give the same plan at every member.
type Plan struct {
	ID string `json:"id"`
	// Entries is the length of the restored log. Any later entry is lost.
	Entries uint64 `json:"entries"`
	// First is the lowest index that it keeps. Snapshot is the index of the application's latest
	// snapshot that every member gets, or 0.
	First     uint64 `json:"first"`
	Snapshot  uint64 `json:"snapshot,omitempty"`
	Root      string `json:"root"` // of those entries, in hex
	Decisions uint64 `json:"decisions"`
	// Backups are in the order of the members.
	Backups []Finding `json:"backups"`
	// Missing names the members with no backup among them.
	Missing []string `json:"missing"`
	// Undoes is the plan in this member's cluster file, if the backups are from before it.
	Undoes string `json:"undoes,omitempty"`
}

// Finding is what one backup adds to a plan.
type Finding struct {
	File   string    `json:"file"`
	Member string    `json:"member"`
	Time   time.Time `json:"time"`
	// Entries and Decisions are what the backup claims to hold.
	Entries   uint64 `json:"entries"`
	Decisions uint64 `json:"decisions"`
	// LostEntries and LostDecisions are those of them that could not be proved.
	LostEntries   uint64 `json:"lost_entries"`
	LostDecisions uint64 `json:"lost_decisions"`
	// EntriesOnTrust are proved by a signed root, which does not cover their
	// idempotency keys or their grouping. Those rest on this backup alone.
	EntriesOnTrust uint64 `json:"entries_on_trust"`
	// Fault says why part of the backup made no sense, if it did not.
	Fault string `json:"fault,omitempty"`
}

// Is reports whether an ID, as someone has typed it, is this plan's.
func (p *Plan) Is(id string) bool {
	plain := strings.NewReplacer("-", "", " ", "")
	return strings.EqualFold(plain.Replace(id), plain.Replace(p.ID))
}

const planDomain = "verdict/1/restore\x00"

// name sets the ID. It covers the result as well as the backups, so that two
// programs which read them differently cannot end up in one cluster.
func (p *Plan) name(cluster [sha256.Size]byte, backups []*unpacked, rebuilt log.Rebuilt, decisions []byte) {
	data := append([]byte(planDomain), cluster[:]...)
	data = binary.BigEndian.AppendUint64(data, rebuilt.Head.Height)
	data = binary.BigEndian.AppendUint64(data, rebuilt.Head.Size)
	data = append(append(data, rebuilt.Root[:]...), decisions...)
	for _, b := range backups {
		data = append(data, b.digest...)
	}
	p.First = rebuilt.First
	p.ID, p.Entries, p.Root = log.NamePlan(roster.Fingerprint(sha256.Sum256(data)), rebuilt.Head.Height), rebuilt.Head.Size, hex.EncodeToString(rebuilt.Root[:])
}
