// The accumulators of sp_filter_bank. Each adds one dot product a cycle, until it falls due; its sum then
// leaves, and it starts afresh. Each port counts at the cycle beside it, where L = log2(WIDTH).

`default_nettype none

module sp_filter_lanes #(
    parameter int LANES       = 1,
    parameter int WIDTH       = 1,
    parameter bit PAIRED      = 1'b0,  // see sp_dot
    parameter int SAMPLE_BITS = 12,
    parameter int WEIGHT_BITS = 10,
    parameter int SUM_BITS    = 27,
    parameter int DUE_BITS    = 1,
    parameter bit PROTECT     = 1'b0
) (
    input  wire                                clk_i,
    input  wire                                rst_ni,
    input  wire  [      WIDTH*SAMPLE_BITS-1:0] operands_i,     // 0
    input  wire  [LANES*WIDTH*WEIGHT_BITS-1:0] weights_i,      // 0
    input  wire                                starts_pass_i,  // L: every lane starts with this step
    input  wire  [               DUE_BITS-1:0] due_i,          // L + 1: the lane that ends with it, if any
    input  wire                                is_excess_i,    // L + 1: take that sum off those that follow
    output logic [               SUM_BITS-1:0] sum_o           // L + 3
);

  localparam int TERM_BITS = sp_types::dot_bits(WIDTH, SAMPLE_BITS, WEIGHT_BITS, PAIRED);

  wire [LANES*SUM_BITS-1:0] totals;

  genvar n;
  generate
    for (n = 0; n < LANES; n++) begin : g_lane
      wire [TERM_BITS-1:0] term;
      wire clear_q;

      sp_state #(.WIDTH(1), .PROTECT(PROTECT)) u_clear (
          .clk_i, .rst_ni, .d_i(starts_pass_i || due_i == DUE_BITS'(n)), .q_o(clear_q)
      );
      sp_dot #(.WIDTH(WIDTH), .OPERAND_BITS(SAMPLE_BITS), .WEIGHT_BITS(WEIGHT_BITS), .PAIRED(PAIRED)) u_dot (
          .clk_i, .operands_i, .weights_i(weights_i[n*WIDTH*WEIGHT_BITS+:WIDTH*WEIGHT_BITS]), .sums_o(term)
      );
      sp_accumulator #(.TERM_BITS(TERM_BITS), .BITS(SUM_BITS)) u_accumulator (
          .clk_i, .clear_i(clear_q), .next_digit_i(1'b0), .term_i(term), .total_o(totals[n*SUM_BITS+:SUM_BITS])
      );
    end
  endgenerate

  wire [DUE_BITS-1:0] leaving;
  wire excess_leaves;
  sp_state #(.WIDTH(1 + DUE_BITS), .PROTECT(PROTECT)) u_leaving (
      .clk_i, .rst_ni, .d_i({is_excess_i, due_i}), .q_o({excess_leaves, leaving})
  );

  logic [SUM_BITS-1:0] total, excess_q;

  always_comb begin
    total = '0;
    for (int lane = 0; lane < LANES; lane++) begin
      if (LANES == 1 || leaving == DUE_BITS'(lane)) total |= totals[lane*SUM_BITS+:SUM_BITS];
    end
  end

  always_ff @(posedge clk_i) begin
    if (excess_leaves) excess_q <= total;
    sum_o <= PAIRED ? total - excess_q : total;
  end

endmodule

`default_nettype wire
