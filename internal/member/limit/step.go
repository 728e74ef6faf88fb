package limit

// longestStep is in delays.
const longestStep = 32

// StepDelays returns how many network delays a step of one of the log's heights is expected
// to take. That is one, except that from 23 members on it grows with their square, as do the
// echoes and votes that each takes in. A wait that ran out on mere load would add messages, and
// so more load.
func StepDelays(members int) int { return min(1+members*members/512, longestStep) }
