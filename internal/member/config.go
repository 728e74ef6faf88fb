package member

import (
	"cmp"
	"errors"
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/app"
	"github.com/verdict-bft/verdict/internal/member/deadline"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/wal"
)

// Config is what a member gets from its host.
type Config struct {
	Self   int
	Rules  *vote.Rules
	Signer sign.Signer
	Shares vote.ShareSigner // only with threshold signatures

	Membership

	Settings
	Limits Limits

	// Run must differ each time the member starts.
	Run uint64
	// SequenceFloor is above the number of anything that a lost disk recorded.
	SequenceFloor uint64
	// NeverRestored says that the disk cannot be an old copy, so that votes need
	// not wait for the peers' greetings. Only a simulation can know that.
	NeverRestored bool

	FS      disk.FS
	Folders Folders
	// OpenArchive is archive.Open by default.
	OpenArchive func(fsys disk.FS, dir string) (*archive.Archive, error)
	Network     Network
	// Names and Keys are those of log.Config.
	Names, Keys log.Names
	// App is the state machine that the member applies its log to, if there is one.
	App app.Settings
	// Validity screens the peers' entries. The host runs its Admit on the users' own.
	Validity log.Validity
	// WallClock tells the time for deadlines and for the log.
	WallClock func() time.Time
	// Verify is the Verify of the epoch's rules by default. Simulated members share their checks.
	Verify func(batches ...*vote.Batch) bool

	Events
}

// Membership lets the members change. Without First they are fixed. With it, the member
// works out Self, Rules, Shares, Names and Keys, and takes only Restore from Config.Rules.
type Membership struct {
	// First is the cluster's first list, and Links lead on from there. The member keeps
	// its own copy of each link, and goes by whichever of the two chains is longer.
	First *epoch.List
	Links []*epoch.Link
	// Key is the member's public key. If no list has it, the member waits to be admitted.
	Key []byte
	// LocalNames are the operator's names for some keys.
	LocalNames map[string]string
	// SharesOf gives the member's shares of a list's group keys, or nil.
	SharesOf func(*epoch.List) vote.ShareSigner

	// These are for a simulation, whose keys are stand-ins. By default the members of the
	// last of Links have their positions as their numbers, and other peers follow on.
	RulesOf  func(*epoch.List) (*vote.Rules, error)
	NumberOf func(key []byte) int
}

// Settings are what an operator chooses.
type Settings struct {
	// Delay is the expected network delay. Every wait is a multiple of it.
	Delay           time.Duration
	CoordinatorFrom uint32
	AttachProofs    bool
	// MaxPending is how many undecided proposals of users stay in memory.
	MaxPending int
	// NewLogRules says that the log has followed its new rules from the first height.
	NewLogRules bool
}

// Limits are fixed in production, where they are left at zero. The simulator scales
// them down, so that a short run reaches them.
type Limits struct {
	// VoteLogGrowth is how many bytes the vote log grows by before the decided
	// instances are cleared out of it. It bounds the time that a restart takes.
	VoteLogGrowth int64
	Deadlines     int
	// PeerMaxPending is that of questions.Config.
	PeerMaxPending int
	// These are the scales of handover.Config.
	ReportPage, ReportScratch int
	// These are the scales of log.Config.
	LogPipeline, LogWindow, LogSlotLife uint64
	LogUnit                             int
	LogKeySpan                          time.Duration
}

const defaultVoteLogGrowth = 8 << 20

// Events tell the host what has happened. Each may be nil, and none may call the
// member.
type Events struct {
	// OnDecide hears of each decision once, the log's instances included. After a
	// crash, it hears again of those that had not been synced.
	OnDecide func(key vote.Key, outcome questions.Outcome)
	// OnFault hears of a member that is first caught misbehaving.
	OnFault func(member int, fault string)
	// OnDurable hears that more Tickets may be durable.
	OnDurable func()
	// OnLog hears that the log shows more entries, or can prove more of them.
	OnLog func()
	// OnAppStop hears why the member has stopped serving its state machine.
	OnAppStop func(why error)
	// OnEpochs hears that Epoch, Contacts or Candidate may have changed, or that the member
	// has retired. Its first call comes from Open.
	OnEpochs func()

	// These let a test follow the vote log. They hear of the records of a write that
	// begins, of the end of its sync, and of each record that a restart finds.
	OnVoteWrite  func(records [][]byte)
	OnVoteSync   func()
	OnVoteReplay func(record []byte)
}

func (c *Config) fillDefaults() {
	c.Limits.VoteLogGrowth = cmp.Or(c.Limits.VoteLogGrowth, defaultVoteLogGrowth)
	c.Limits.Deadlines = cmp.Or(c.Limits.Deadlines, deadline.MaxDeadlines)
	if c.OpenArchive == nil {
		c.OpenArchive = archive.Open
	}
	if c.Names == nil {
		c.Names = log.Positions(c.Rules.Members)
	}
	if c.Keys == nil {
		c.Keys = log.Positions(c.Rules.Members)
	}
	if c.RulesOf == nil {
		c.RulesOf = rulesOfList(c.Rules.Restore)
	}
	if c.OnDecide == nil {
		c.OnDecide = func(vote.Key, questions.Outcome) {}
	}
	if c.OnVoteWrite == nil {
		c.OnVoteWrite = func([][]byte) {}
	}
	if c.OnVoteReplay == nil {
		c.OnVoteReplay = func([]byte) {}
	}
	for _, event := range []*func(){&c.OnDurable, &c.OnLog, &c.OnEpochs, &c.OnVoteSync} {
		if *event == nil {
			*event = func() {}
		}
	}
}

// Folders are the paths of a member's stores. That of the snapshots is made when a state
// machine first needs it.
type Folders struct{ Votes, Decisions, Deadlines, Log, Snapshots string }

// Create makes empty stores.
func (f Folders) Create(fsys disk.FS) error {
	return errors.Join(
		wal.Create(fsys, f.Votes), archive.Create(fsys, f.Decisions),
		wal.Create(fsys, f.Deadlines), archive.Create(fsys, f.Log),
	)
}
