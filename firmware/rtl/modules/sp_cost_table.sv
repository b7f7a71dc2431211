// The sum of the novelty test's costs for WIDTH residuals, log2(WIDTH) cycles after sp_store's data.
// Each residual needs a read port, so the table is kept WIDTH times. To the host, the copies are the banks of
// one memory.

`default_nettype none

module sp_cost_table #(
    parameter int          WIDTH         = 1,
    parameter int          RESIDUAL_BITS = 7,
    parameter int          COST_BITS     = 12,
    // These are sp_store's. The signature is that of one copy.
    parameter int          MEMORY        = 3,
    parameter bit          PROTECT       = 1'b0,
    parameter bit          PRELOADED     = 1'b0,
    parameter              IMAGE_PREFIX  = "",
    parameter logic [31:0] SIGNATURE     = '0
) (
    input  wire                               clk_i,
    input  wire                               rst_ni,
    input  wire                               read_i,
    input  wire [    WIDTH*RESIDUAL_BITS-1:0] residuals_i,
    output wire [COST_BITS+$clog2(WIDTH)-1:0] cost_o,
    input  sp_types::host_t                   host_i,
    output sp_types::reply_t                  reply_o
);

  localparam int REPLY_BITS = $bits(reply_o);

  wire [WIDTH*(COST_BITS+1)-1:0] costs;
  wire [WIDTH*REPLY_BITS-1:0] replies;
  wire unused_sign;

  genvar n;
  generate
    for (n = 0; n < WIDTH; n++) begin : g_copy
      wire [31:0] word;
      wire unused_padding = ^word;
      sp_types::host_t host;

      always_comb begin
        host = host_i;
        host.bank = '0;
        if (WIDTH > 1 && host_i.bank != 16'(n)) host.memory = ~3'(MEMORY);
      end

      sp_store #(
          .MEMORY(MEMORY), .ROWS(2 ** RESIDUAL_BITS), .PROTECT(PROTECT), .PRELOADED(PRELOADED),
          .IMAGE_PREFIX(IMAGE_PREFIX), .FIRST_FILE(n), .SIGNATURE(SIGNATURE)
      ) u_store (
          .clk_i, .rst_ni, .read_i, .row_i(residuals_i[n*RESIDUAL_BITS+:RESIDUAL_BITS]), .data_o(word),
          .host_i(host), .reply_o(replies[n*REPLY_BITS+:REPLY_BITS])
      );
      assign costs[n*(COST_BITS+1)+:COST_BITS+1] = {1'b0, word[COST_BITS-1:0]};
    end
  endgenerate

  sp_adder_tree #(.TERMS(WIDTH), .BITS(COST_BITS + 1), .LEVELS($clog2(WIDTH))) u_tree (
      .clk_i, .terms_i(costs), .sums_o({unused_sign, cost_o})
  );

  always_comb begin
    reply_o = '0;
    for (int k = 0; k < WIDTH; k++) reply_o |= replies[k*REPLY_BITS+:REPLY_BITS];
  end

endmodule

`default_nettype wire
