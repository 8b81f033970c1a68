//go:build !race

#include "textflag.h"

// func storeRelease(address *uint64, value uint64)
TEXT ·storeRelease(SB), NOSPLIT, $0-16
	MOVQ address+0(FP), DI
	MOVQ value+8(FP), AX
	MOVQ AX, (DI)
	RET

// func copyRelease(to, from []uint64)
TEXT ·copyRelease(SB), NOSPLIT, $0-48
	MOVQ to_base+0(FP), DI
	MOVQ from_base+24(FP), SI
	MOVQ from_len+32(FP), CX
	XORQ BX, BX
	JMP  test

loop:
	MOVQ (SI)(BX*8), AX
	MOVQ AX, (DI)(BX*8)
	INCQ BX

test:
	CMPQ BX, CX
	JLT  loop
	RET
