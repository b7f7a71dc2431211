// A 7-series block RAM as the flow uses it: one side writes, one reads, with or without the output register.
// Yosys ships no model of it. ram_models.py wraps this as RAMB18E1 and RAMB36E1, and joins their INIT parameters.
module block_ram #(
    parameter SIDE = 32,  // data bits of one side
    parameter SDP = 0, READ_A = 0, READ_B = 0, WRITE_A = 0, WRITE_B = 0, DOA_REG = 0, DOB_REG = 0,
    parameter [1024*SIDE-1:0] DATA = 0,
    parameter [128*SIDE-1:0] PARITY = 0
) (
    input CLKARDCLK, ENARDEN, ENBWREN, REGCEAREGCE, REGCEB, RSTREGARSTREG, RSTREGB,
    input [15:0] ADDRARDADDR, ADDRBWRADDR,
    input [SIDE-1:0] DIADI, DIBDI,
    input [SIDE/8-1:0] DIPADIP, DIPBDIP,
    input [7:0] WEA, WEBWE,
    output [SIDE-1:0] DOADO, DOBDO,
    output [SIDE/8-1:0] DOPADOP, DOPBDOP
);
  localparam WIDTH = READ_A + READ_B, BYTES = WIDTH / 9, BITS = WIDTH - BYTES, BOTH_SIDES = BITS > SIDE;
  initial if (WRITE_A + WRITE_B != WIDTH || (READ_A && READ_B)) $fatal(1, "a mode that this model lacks");

  wire [15:0] mask = (1024 * SIDE - 1) & ~(BITS - 1);
  wire [15:0] read_at = mask & (READ_A ? ADDRARDADDR : ADDRBWRADDR), write_at = mask & (WRITE_A ? ADDRARDADDR : ADDRBWRADDR);
  wire [7:0] enables = WRITE_A ? WEA & {8{ENARDEN}} : WEBWE & {8{ENBWREN}};
  wire [2*SIDE-1:0] data_in = WRITE_A || BOTH_SIDES ? {DIBDI, DIADI} : DIBDI;
  wire [SIDE/4-1:0] parity_in = WRITE_A || BOTH_SIDES ? {DIPBDIP, DIPADIP} : DIPBDIP;

  reg [1024*SIDE-1:0] data = DATA;
  reg [128*SIDE-1:0] parity = PARITY;
  reg [2*SIDE-1:0] data_out;
  reg [SIDE/4-1:0] parity_out;
  always @(posedge CLKARDCLK) begin
    if (READ_A ? ENARDEN : ENBWREN) begin
      data_out <= data[read_at+:BITS];
      for (int n = 0; n < BYTES; n++) parity_out[n] <= parity[read_at/8+n];
    end
    for (int n = 0; n < BITS; n++) if (enables[n/8]) data[write_at+n] = data_in[n];
    for (int n = 0; n < BYTES; n++) if (enables[n]) parity[write_at/8+n] = parity_in[n];
  end

  wire [SIDE*9/8-1:0] low = {parity_out[SIDE/8-1:0], data_out[SIDE-1:0]};
  wire [SIDE*9/8-1:0] a = low, b = BOTH_SIDES ? {parity_out[SIDE/8+:SIDE/8], data_out[SIDE+:SIDE]} : low;
  reg [SIDE*9/8-1:0] a_q, b_q;
  always @(posedge CLKARDCLK) begin
    if (RSTREGARSTREG) a_q <= 0; else if (REGCEAREGCE) a_q <= a;
    if (SDP ? RSTREGARSTREG : RSTREGB) b_q <= 0; else if (SDP ? REGCEAREGCE : REGCEB) b_q <= b;
  end
  assign {DOPADOP, DOADO} = DOA_REG ? a_q : a;
  assign {DOPBDOP, DOBDO} = DOB_REG ? b_q : b;
endmodule
