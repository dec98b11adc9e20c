package groth16

// rapidsnark's assembly lacks the note that keeps the linker from making the stack executable.

// #cgo LDFLAGS: -Wl,-z,noexecstack
import "C"
