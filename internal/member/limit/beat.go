package limit

// longestBeat is in delays.
const longestBeat = 32

// BeatDelays returns the length of a beat in network delays. A beat is how long one exchange of
// a height's messages is expected to take. That is one delay, except that from 23 members on it
// grows with their square, as do the echoes and votes that each takes in. A wait that ran out on
// mere load would add messages, and so more load.
func BeatDelays(members int) int { return min(1+members*members/512, longestBeat) }
