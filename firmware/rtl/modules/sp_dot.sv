// The dot product of WIDTH unsigned operands x with one row of signed weights w, or with two rows when
// PACKED. It takes 1 + log2(WIDTH) cycles. There are two ways to get two products from one multiplier.
//
// PACKED puts both rows' weights in one multiplier operand. Those of the first row come in offset binary,
// so that their products never borrow from the others; the user takes 2 ** (WEIGHT_BITS - 1) times the
// sum of the operands off the first result. Each of the GUARD_BITS between the two products lets one
// level of the adder tree work on both at once, inside the DSP block.
//
// PAIRED needs no wide multiplier. It uses Winograd's identity on neighbouring inputs:
//
//   (x0 + w1) * (x1 + w0) = x0 * w0 + x1 * w1 + x0 * x1 + w0 * w1
//
// The generator takes the w0 * w1 off the biases. The user takes off the x0 * x1, which is what one more
// sp_dot gives with weights of zero.

`default_nettype none

module sp_dot #(
    parameter int WIDTH        = 1,
    parameter int OPERAND_BITS = 8,
    parameter int WEIGHT_BITS  = 8,
    parameter bit PACKED       = 1'b0,
    parameter int GUARD_BITS   = 0,
    parameter bit PAIRED       = 1'b0,
    // Derived from those above.
    parameter int ROWS         = PACKED ? 2 : 1,
    parameter int SUM_BITS     = sp_types::dot_bits(WIDTH, OPERAND_BITS, WEIGHT_BITS, PAIRED)
) (
    input  wire                              clk_i,
    input  wire [    WIDTH*OPERAND_BITS-1:0] operands_i,
    input  wire [ROWS*WIDTH*WEIGHT_BITS-1:0] weights_i,
    output wire [         ROWS*SUM_BITS-1:0] sums_o
);

  localparam int MULTIPLIERS = PAIRED ? WIDTH / 2 : WIDTH;
  localparam int LEVELS = $clog2(MULTIPLIERS);
  localparam int LOW_BITS = PACKED ? OPERAND_BITS + WEIGHT_BITS + GUARD_BITS : 0;
  localparam int FACTOR_BITS = PAIRED ? sp_types::pair_bits(OPERAND_BITS, WEIGHT_BITS) : LOW_BITS + WEIGHT_BITS;
  localparam int PRODUCT_BITS = FACTOR_BITS + (PAIRED ? FACTOR_BITS : OPERAND_BITS);
  localparam int SHARED_LEVELS = PACKED ? GUARD_BITS : LEVELS;
  localparam int PARTS = MULTIPLIERS >> SHARED_LEVELS;
  localparam int PART_BITS = PRODUCT_BITS + SHARED_LEVELS;

`ifndef ALTERA_RESERVED_QIS
  if (WIDTH != 1 << $clog2(WIDTH) || GUARD_BITS > LEVELS) begin : g_bad_width
    $error("sp_dot: WIDTH must be a power of two, and at least 2 ** GUARD_BITS");
  end
  if (PAIRED && (PACKED || WIDTH < 2)) begin : g_bad_pairs
    $error("sp_dot: PAIRED needs a WIDTH of at least 2, and excludes PACKED");
  end
`endif

  wire [MULTIPLIERS*PRODUCT_BITS-1:0] products;
  wire [PARTS*PART_BITS-1:0] parts;

  genvar n;
  generate
    for (n = 0; n < MULTIPLIERS; n++) begin : g_multiplier
      logic signed [PRODUCT_BITS-1:0] product_q;
      assign products[n*PRODUCT_BITS+:PRODUCT_BITS] = product_q;

      if (PAIRED) begin : g_pair
        wire [OPERAND_BITS-1:0] x0, x1;
        wire signed [WEIGHT_BITS-1:0] w0, w1;
        logic signed [FACTOR_BITS-1:0] left_q, right_q;
        assign {x1, x0} = operands_i[2*n*OPERAND_BITS+:2*OPERAND_BITS];
        assign {w1, w0} = weights_i[2*n*WEIGHT_BITS+:2*WEIGHT_BITS];

        always_ff @(posedge clk_i) begin
          left_q <= FACTOR_BITS'($signed({1'b0, x0})) + FACTOR_BITS'(w1);
          right_q <= FACTOR_BITS'($signed({1'b0, x1})) + FACTOR_BITS'(w0);
          product_q <= left_q * right_q;
        end
      end else begin : g_single
        wire [WEIGHT_BITS-1:0] weight = weights_i[n*WEIGHT_BITS+:WEIGHT_BITS];
        wire signed [OPERAND_BITS:0] operand = {1'b0, operands_i[n*OPERAND_BITS+:OPERAND_BITS]};
        wire signed [FACTOR_BITS-1:0] factor;

        if (PACKED) begin : g_two_weights
          assign factor = {weights_i[(WIDTH+n)*WEIGHT_BITS+:WEIGHT_BITS], LOW_BITS'(weight)};
        end else begin : g_one_weight
          assign factor = weight;
        end

        always_ff @(posedge clk_i) product_q <= factor * operand;
      end
    end
  endgenerate

  sp_adder_tree #(.TERMS(MULTIPLIERS), .BITS(PRODUCT_BITS), .LEVELS(SHARED_LEVELS)) u_shared_tree (
      .clk_i, .terms_i(products), .sums_o(parts)
  );

  generate
    if (PACKED) begin : g_unpack
      wire [PARTS*(LOW_BITS+1)-1:0] low_parts;
      wire [PARTS*LOW_BITS-1:0] high_parts;
      wire [SUM_BITS-2:0] high_sum;

      for (n = 0; n < PARTS; n++) begin : g_part
        assign low_parts[n*(LOW_BITS+1)+:LOW_BITS+1] = {1'b0, parts[n*PART_BITS+:LOW_BITS]};
        assign high_parts[n*LOW_BITS+:LOW_BITS] = parts[n*PART_BITS+LOW_BITS+:LOW_BITS];
      end

      sp_adder_tree #(.TERMS(PARTS), .BITS(LOW_BITS + 1), .LEVELS(LEVELS - GUARD_BITS)) u_low_tree (
          .clk_i, .terms_i(low_parts), .sums_o(sums_o[0+:SUM_BITS])
      );
      sp_adder_tree #(.TERMS(PARTS), .BITS(LOW_BITS), .LEVELS(LEVELS - GUARD_BITS)) u_high_tree (
          .clk_i, .terms_i(high_parts), .sums_o(high_sum)
      );
      assign sums_o[SUM_BITS+:SUM_BITS] = {high_sum[SUM_BITS-2], high_sum};
    end else begin : g_whole
      assign sums_o = {parts[PART_BITS-1], parts};
    end
  endgenerate

endmodule

`default_nettype wire
