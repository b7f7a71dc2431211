// Sliding filters that take WIDTH samples a cycle, and end WIDTH filters a cycle. Each of those has a chain
// of STAGES dot products. Stage k adds this step's share to the filter that ends k steps from now, and
// hands the sum on, so no sum is ever selected from among others. The weights are ordered by chain, then
// stage. Each port counts at the cycle beside it, where L = log2(WIDTH).

`default_nettype none

module sp_filter_chains #(
    parameter int WIDTH       = 2,
    parameter int STAGES      = 1,
    parameter bit PAIRED      = 1'b0,  // see sp_dot
    parameter int SAMPLE_BITS = 12,
    parameter int WEIGHT_BITS = 12,
    parameter int SUM_BITS    = 27
) (
    input  wire                                       clk_i,
    input  wire  [             WIDTH*SAMPLE_BITS-1:0] operands_i,     // 0
    input  wire  [WIDTH*STAGES*WIDTH*WEIGHT_BITS-1:0] weights_i,      // 0
    input  wire                                       starts_pass_i,  // L: nothing came before this step
    output logic [                WIDTH*SUM_BITS-1:0] sums_o          // L + 3
);

  localparam int TERM_BITS = sp_types::dot_bits(WIDTH, SAMPLE_BITS, WEIGHT_BITS, PAIRED);
  localparam int DOT_WEIGHT_BITS = WIDTH * WEIGHT_BITS;
  // One more chain, with weights of zero, gives the excess of paired products. Its stages share one dot.
  localparam int CHAINS = WIDTH + 32'(PAIRED), DOTS = WIDTH * STAGES + 32'(PAIRED);

  wire [DOTS*DOT_WEIGHT_BITS-1:0] weights = (DOTS * DOT_WEIGHT_BITS)'(weights_i);
  wire [DOTS*SUM_BITS-1:0] terms;
  wire [CHAINS*SUM_BITS-1:0] totals;

  genvar n;
  generate
    for (n = 0; n < DOTS; n++) begin : g_dot
      wire signed [TERM_BITS-1:0] term;
      wire unused_top = ^term;

      sp_dot #(.WIDTH(WIDTH), .OPERAND_BITS(SAMPLE_BITS), .WEIGHT_BITS(WEIGHT_BITS), .PAIRED(PAIRED)) u_dot (
          .clk_i, .operands_i, .weights_i(weights[n*DOT_WEIGHT_BITS+:DOT_WEIGHT_BITS]), .sums_o(term)
      );
      assign terms[n*SUM_BITS+:SUM_BITS] = SUM_BITS'(term);
    end

    for (n = 0; n < CHAINS; n++) begin : g_chain
      logic [STAGES*SUM_BITS-1:0] stages_q;
      wire [STAGES*SUM_BITS-1:0] handed_on = stages_q >> SUM_BITS;

      always_ff @(posedge clk_i) begin
        for (int k = 0; k < STAGES; k++) begin
          stages_q[k*SUM_BITS+:SUM_BITS] <= k > 0 && starts_pass_i ? '0
              : handed_on[k*SUM_BITS+:SUM_BITS] + terms[(n*STAGES+(n < WIDTH ? k : 0))*SUM_BITS+:SUM_BITS];
        end
      end
      assign totals[n*SUM_BITS+:SUM_BITS] = stages_q[0+:SUM_BITS];
    end
  endgenerate

  wire [SUM_BITS-1:0] excess = PAIRED ? totals[(CHAINS-1)*SUM_BITS+:SUM_BITS] : '0;

  always_ff @(posedge clk_i) begin
    for (int k = 0; k < WIDTH; k++) sums_o[k*SUM_BITS+:SUM_BITS] <= totals[k*SUM_BITS+:SUM_BITS] - excess;
  end

endmodule

`default_nettype wire
