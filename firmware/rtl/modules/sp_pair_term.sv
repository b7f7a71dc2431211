// One term of a target's variance, in variance codes, from one multiplier: the squared difference of two
// members' means, or, for a member paired with itself, the exponential of its log-variance.
// Each port counts at the stage beside it. The pair is given at stage 0.

`default_nettype none

module sp_pair_term #(
    parameter int OUTPUT_BITS   = 16,
    parameter int FRACTION_BITS = 11,
    // log2 of the factor from a member's variance to its share in variance codes, times 128.
    parameter int LOG_OFFSET    = 4649
) (
    input  wire                      clk_i,
    input  wire  [2*OUTPUT_BITS-1:0] estimate_i,    // 0: {log-variance, mean}
    input  wire  [  OUTPUT_BITS-1:0] other_mean_i,  // 0
    input  wire                      diagonal_1_i,  // 1: the two are the same member
    input  wire                      diagonal_5_i,  // 5: the same again
    output wire  [             31:0] mean_o,        // 1: the first one's, signed
    output wire                      too_large_o,   // 5: the term does not fit
    output logic [             47:0] term_o         // 6
);

  localparam int FACTOR_BITS = OUTPUT_BITS > 16 ? OUTPUT_BITS + 1 : 17;
  // Enough for a square without its sign, or a scaled log-variance with it. No more: Yosys 0.71 loses the
  // repeated sign bits of a product whose register it moves into an AMD multiplier.
  localparam int PRODUCT_BITS = OUTPUT_BITS + FACTOR_BITS - 1;
  localparam int SPREAD_SHIFT = OUTPUT_BITS < 22 ? 44 - 2 * OUTPUT_BITS : 0;
  localparam logic [FACTOR_BITS-1:0] LOG2_E = FACTOR_BITS'(47274);  // times 2 ** 15
  localparam logic signed [PRODUCT_BITS-1:0] OFFSET = PRODUCT_BITS'(LOG_OFFSET);
  localparam logic signed [PRODUCT_BITS-1:0] LOWEST_LOG2 = PRODUCT_BITS'(10 * 128);
  localparam logic signed [PRODUCT_BITS-1:0] SATURATING_LOG2 = PRODUCT_BITS'(48 * 128);
  localparam logic [47:0] SMALLEST_TERM = 48'd1027;  // the table's first entry

  logic signed [OUTPUT_BITS-1:0] mean_q, other_mean_q, log_variance_q;
  // Without `keep`, Yosys 0.71 moves a squared difference into an AMD pre-adder and loses the other factor.
  (* keep *) logic signed [FACTOR_BITS-1:0] left_q, right_q;
  logic signed [PRODUCT_BITS-1:0] product_q, log2_q;
  logic [2*OUTPUT_BITS-1:0] square_4_q, square_5_q;
  logic [10:0] mantissa_q;
  logic [5:0] exponent_q;
  logic too_small_q, too_large_q;

  wire signed [FACTOR_BITS-1:0] difference = FACTOR_BITS'(mean_q) - FACTOR_BITS'(other_mean_q);
  wire [10:0] mantissa;

  sp_exp_table u_exp_table (.fraction_i(log2_q[6:0]), .mantissa_o(mantissa));

  always_ff @(posedge clk_i) begin
    {log_variance_q, mean_q} <= estimate_i;
    other_mean_q <= other_mean_i;

    // Stages 2 and 3: one product.
    left_q <= diagonal_1_i ? FACTOR_BITS'(log_variance_q) : difference;
    right_q <= diagonal_1_i ? LOG2_E : difference;
    product_q <= left_q * right_q;

    // Stages 4 to 6: a power of two from the table, or the square.
    log2_q <= (product_q >>> (8 + FRACTION_BITS)) + OFFSET;
    square_4_q <= product_q[2*OUTPUT_BITS-1:0];
    mantissa_q <= mantissa;
    exponent_q <= log2_q[12:7] - 6'd10;
    too_small_q <= log2_q < LOWEST_LOG2;
    too_large_q <= log2_q >= SATURATING_LOG2;
    square_5_q <= square_4_q;
    if (!diagonal_5_i) term_o <= 48'(square_5_q) << SPREAD_SHIFT;
    else term_o <= too_small_q ? SMALLEST_TERM : 48'(mantissa_q) << exponent_q;
  end

  assign mean_o = 32'(mean_q);
  assign too_large_o = diagonal_5_i && too_large_q;

endmodule

`default_nettype wire
