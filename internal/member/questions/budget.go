package questions

import "time"

// account is a kind of work that a peer has a budget for.
type account uint8

const (
	service account = iota // answering it. Its requests wait.
	inquiry                // asking it. Our asks wait.
	reading                // catching up from it. Our polls and fetches wait.
	churn                  // making way for its unbacked votes. Its new names are turned away.
	waste                  // its messages that are of no use. Its link is not read.
	accounts
)

// credit is how far ahead of the clock an account may be spent.
const credit = 2 * time.Second

// budgets limits each kind of work for each peer to 1/2n of a core, so that t
// faulty peers together get under a sixth.
type budgets struct {
	*env
	paidAt [][accounts]time.Duration // by member: when the work so far is paid for

	earned  uint64   // excuses that each peer has been given
	excused []uint64 // by member: those that it has used, or has let lapse
}

func newBudgets(e *env) *budgets {
	return &budgets{env: e, paidAt: make([][accounts]time.Duration, e.core.Members), excused: make([]uint64, e.core.Members)}
}

// duration is how long an account takes to pay for some work.
func (b *budgets) duration(w work) time.Duration {
	return w.price() * time.Duration(2*b.core.Members)
}

func (b *budgets) charge(member int, a account, w work) {
	b.paidAt[member][a] = max(b.paidAt[member][a], b.now) + b.duration(w)
}

// openAt returns when an account has something to spend.
func (b *budgets) openAt(member int, a account) time.Duration { return b.paidAt[member][a] - credit }

// spareAt is openAt for work that can wait. It leaves half the credit for the rest.
func (b *budgets) spareAt(member int, a account) time.Duration { return b.openAt(member, a) + credit/2 }

// batchAt is openAt for a small vote batch, and spareAt for a larger one.
func (b *budgets) batchAt(member int, a account, votes int) time.Duration {
	if votes < smallBatch {
		return b.openAt(member, a)
	}
	return b.spareAt(member, a)
}

// earn gives each peer excuses for its votes in an instance that is now decided.
// A distant or slow member's votes all come too late, and that is no flood.
func (b *budgets) earn(round uint32) { b.earned += uint64(min(round, 8)) + 3 }

// excuse uses up one of a peer's excuses for a useless vote, if it has one.
func (b *budgets) excuse(member int) bool {
	most := uint64(b.limits.excuses)
	used := max(b.excused[member], b.earned-min(b.earned, most))
	if used == b.earned {
		return false
	}
	b.excused[member] = used + 1
	return true
}
