#include "textflag.h"

// func prefetch(offsets unsafe.Pointer, stride, n int, base unsafe.Pointer, reach int)
TEXT ·prefetch(SB), NOSPLIT, $0-40
	MOVQ offsets+0(FP), SI
	MOVQ stride+8(FP), DX
	MOVQ n+16(FP), CX
	MOVQ base+24(FP), R8
	MOVQ reach+32(FP), R9
	ADDQ R8, R9
	JMP  test

loop:
	MOVL       (SI), AX
	PREFETCHT0 (R8)(AX*8)
	PREFETCHT0 (R9)(AX*8)
	ADDQ       DX, SI

test:
	DECQ CX
	JGE  loop
	RET
